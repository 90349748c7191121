export const TARGETS = [
  {
    title: '10 interceptors, 50 routes',
    against: 'bare Koa and router',
    most: 1,
    ours: ['ours', { routes: 50, count: 10 }],
    other: ['bare', { routes: 50 }],
  },
  {
    title: '10 interceptors, 1,000 routes',
    against: 'bare Koa and router',
    most: 0.25,
    ours: ['ours', { routes: 1000, count: 10 }],
    other: ['bare', { routes: 1000 }],
  },
  {
    title: '50 interceptors',
    against: '50 try/finally middlewares',
    most: 0.9,
    ours: ['ours', { routes: 50, count: 50 }],
    other: ['handWritten', { routes: 50, count: 50 }],
  },
  {
    title: '1,000 more registrations',
    against: 'without them',
    most: 1.05,
    ours: ['ours', { routes: 50, count: 10, others: 1000 }],
    other: ['ours', { routes: 50, count: 10 }],
  },
  {
    title: '5 with a per-request bean',
    against: '5 singletons',
    most: 1.2,
    ours: ['ours', { routes: 50, count: 5, perRequest: true }],
    other: ['ours', { routes: 50, count: 5 }],
  },
  {
    title: '1,000 routes like `/:tenant/r17/:id`',
    against: '50 plain routes',
    most: 1.25,
    ours: ['ours', { routes: 1000, count: 10, lead: '/:tenant' }],
    other: ['ours', { routes: 50, count: 10 }],
  },
  {
    title: 'the same on koa-router 12, with `:tenant(\\w+)`',
    against: '50 plain routes',
    most: 1.25,
    ours: ['ours', { routes: 1000, count: 10, lead: '/:tenant(\\w+)', router: 'koa-router-12' }],
    other: ['ours', { routes: 50, count: 10, router: 'koa-router-12' }],
  },
  {
    title: '10 through `addMiddleware`',
    against: 'the same in `app.use`',
    most: 1.1,
    ours: ['addMiddleware', { routes: 50, count: 10 }],
    other: ['appUse', { routes: 50, count: 10 }],
  },
  {
    title: '10 with no `afterCompletion`',
    against: '10 with one',
    ours: ['ours', { routes: 50, count: 10, completes: false }],
    other: ['ours', { routes: 50, count: 10 }],
  },
  {
    title: '10 interceptors, 1 route',
    against: 'bare Koa and router',
    ours: ['ours', { routes: 1, count: 10 }],
    other: ['bare', { routes: 1 }],
  },
  {
    title: '10 with async hooks, 50 routes',
    against: 'bare Koa and router',
    ours: ['ours', { routes: 50, count: 10, isAsync: true }],
    other: ['bare', { routes: 50 }],
  },
];

const FIFTY = { routes: 50, count: 10 };
const ONE = { routes: 1, count: 10 };

export const LOOPBACK_TARGETS = [
  { title: 'bare Koa and router, 50 routes', against: 'itself', ours: ['bare Koa', FIFTY], other: ['bare Koa', FIFTY] },
  {
    title: '10 interceptors, 50 routes',
    against: 'bare Koa and router',
    most: 1,
    ours: ['koa-interceptors', FIFTY],
    other: ['bare Koa', FIFTY],
  },
  {
    title: '10 interceptors, 1 route',
    against: '10 try/finally middlewares',
    most: 1,
    ours: ['koa-interceptors', ONE],
    other: ['hand-written Koa', ONE],
  },
];

export const SERVERS = [
  'Fastify hooks',
  'koa-interceptors',
  'hand-written Koa',
  'routing-controllers',
  'Nest on Fastify',
];

export const overBareKoa = (name, isAsync) => ({ ours: [name, { ...FIFTY, isAsync }], other: ['bare Koa', FIFTY] });
