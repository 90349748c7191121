import { once } from 'node:events';
import { Router } from '@koa/router';
import test from 'ava';
import { Container } from 'inversify';
import { createAnnotation, createWebMvc, formatRoutes } from 'koa-interceptors';
import { mvcOf, ok, serve, stamp } from '../support/app.js';

class Log {
  afterCompletion() {}
}

async function mounted(configurer, paths, container) {
  const mvc = await mvcOf(configurer, container);
  mvc.routes(new Router().get(paths, ok));
  return mvc;
}

test('explain and formatRoutes show each route with its interceptors in running order', async (t) => {
  const container = new Container();
  container.bind(Symbol.for('Csrf')).toConstantValue(stamp('unused name'));
  const mvc = await mvcOf((registry) => {
    registry
      .addInterceptor(stamp('Auth'))
      .addPathPatterns('/api/**', '/docs/private/**')
      .excludePathPatterns('/api/users/me');
    registry.addInterceptor(Symbol.for('Csrf')).excludeHttpMethods('GET').addPathPatterns('/api/**');
    registry.addInterceptor(stamp('Audit')).includeHttpMethods('DELETE');
    registry.addInterceptor(new Log()).order(-1).excludePathPatterns('/health');
  }, container);
  const api = new Router().get('/users/:id', ok).post('/users', ok).all('/rpc', ok);
  mvc.routes(
    new Router()
      .use(ok)
      .get(['/health', '/docs/*rest'], ok)
      .use('/api', mvc.routes(api))
      .get(/^\/api\/v\d/, ok),
  );

  t.is(
    formatRoutes(mvc.explain()),
    [
      'GET,HEAD /health -> (none)',
      'GET,HEAD /docs/*rest -> Log, Auth (sometimes: /docs/private/**)',
      'GET,HEAD /api/users/:id -> Log, Auth (sometimes: !/api/users/me)',
      'POST /api/users -> Log, Auth, Csrf',
      'ALL /api/rpc -> Log, Auth, Csrf (not GET,HEAD), Audit (only DELETE)',
      'GET,HEAD /^\\/api\\/v\\d/ -> Log, Auth',
    ].join('\n'),
  );
  t.deepEqual(mvc.explain()[3].interceptors[1], {
    name: 'Auth',
    applies: 'always',
    patterns: ['/api/**'],
    methods: ['POST'],
  });
  t.notThrows(() => mvc.check());
});

const fixes = [
  [
    'a missing router prefix',
    '/users/**',
    ['/api/v1/users/:id'],
    /Did you mean '\/api\/v1\/users\/\*\*'\? A router's prefix/,
  ],
  [
    'an included mount prefix',
    '/shop/orders/**',
    ['/orders/:id'],
    /Did you mean '\/orders\/\*\*'\? A koa-mount prefix/,
  ],
  ['only a mount prefix', '/shop/**', ['/orders/:id'], /Did you mean '\/\*\*'\?.*\/shop is a koa-mount prefix/],
  ['one star for two', '/admin/*', ['/admin/users/:id'], /Did you mean '\/admin\/\*\*'/],
  ['no stars', '/admin', ['/admin/users'], /Did you mean '\/admin\/\*\*'/],
  ['percent-encoding', '/caf%C3%A9', ['/caf%C3%A9'], /Did you mean '\/café'/],
  ["a route's wildcard", '/docs/*rest', ['/docs/*rest'], /Did you mean '\/docs\/\*\*'/],
  ['nothing alike', '/zzz', ['/a'], /Correct it or remove it/],
];
for (const [title, pattern, paths, message] of fixes) {
  test(`check suggests the fix for a pattern with ${title}`, async (t) => {
    const mvc = await mounted((r) => r.addInterceptor(stamp('Auth')).addPathPatterns(pattern), paths);
    t.throws(() => mvc.check(), { code: 'CHECK_FAILED', message });
  });
}

test('check lists every problem in one error', async (t) => {
  const twice = stamp('Twice');
  const mvc = await mounted(
    {
      addInterceptors(registry) {
        registry.addInterceptor(stamp('Auth')).excludePathPatterns('/login');
        registry.addInterceptor(stamp('Idle')).annotatedWith(createAnnotation('Unused'));
        registry.addInterceptor(stamp('Writes')).includeHttpMethods('POST');
        registry.addInterceptor(twice);
        registry.addInterceptor(twice).addPathPatterns('/a');
      },
      addCorsMappings: (registry) => registry.addMapping('/api'),
    },
    ['/a', '/Login'],
  );
  const lines = t.throws(() => mvc.check()).message.split('\n');
  const expected = [
    /5 problems/,
    /exclude pattern '\/login' of Auth.*letter case.*\/Login/,
    /Idle applies to no route/,
    /Writes applies to no route/,
    /Twice is registered twice on GET,HEAD \/a/,
    /CORS pattern '\/api'/,
  ];
  t.is(lines.length, expected.length);
  for (const [i, line] of lines.entries()) t.regex(line, expected[i]);
});

test('check accepts one interceptor twice where the registrations never meet', async (t) => {
  const shared = stamp('A');
  const mvc = await mounted(
    (registry) => {
      for (const pattern of ['/docs/a/**', '/docs/b/**', '/x'])
        registry.addInterceptor(shared).addPathPatterns(pattern).includeHttpMethods('GET');
      registry.addInterceptor(shared).oncePerRequest();
    },
    ['/docs/*rest', '/x'],
  );
  t.notThrows(() => mvc.check());
});

test('check reports a container with no configurer, and a call before any route', async (t) => {
  const mvc = await createWebMvc(new Container());
  t.throws(() => mvc.check(), { message: /no configurer.*\n.*no routes/ });
});

test.serial('an app that never calls check gets one warning, at its first request', async (t) => {
  const mvc = await mvcOf((r) => r.addInterceptor(stamp('Auth')).addPathPatterns('/nowhere'));
  const { send } = await serve(t, mvc.routes(new Router().get('/a', ok)));
  const warnings = [];
  const listeners = process.listeners('warning');
  process.removeAllListeners('warning').on('warning', (warning) => warnings.push(warning));
  t.teardown(() => listeners.forEach((listener) => process.on('warning', listener)));

  const [, response] = await Promise.all([once(process, 'warning'), send('/a')]);
  await send('/a');
  t.is(response.status, 200);
  t.like(warnings, [{ code: 'CHECK_FAILED', message: t.throws(() => mvc.check()).message }]);
  t.is(warnings.length, 1);
});
