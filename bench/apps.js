// The Koa apps under test. Each counts its hook calls, so that a run can prove that they all happened.
import { createRequire } from 'node:module';
import { Router } from '@koa/router';
import { Container, decorate, inject } from 'inversify';
import Koa from 'koa';

/** `library` is the URL of another build's entry point. */
export const libraryOf = ({ library = 'koa-interceptors' }) => import(library);
export const routeOf = (index, lead = '/api') => `${lead}/r${index}/:id`;
/** Requests go to the route in the middle. */
export const urlOf = (routes) => `/api/r${Math.floor(routes / 2)}/42`;
export const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

/** `lead` is the routes' first segment, and `router` the name under which another router is installed. */
export function routerOf({ routes, lead, router: id }) {
  const router = new (id ? createRequire(import.meta.url)(id) : Router)();
  for (let index = 0; index < routes; index++)
    router.get(routeOf(index, lead), (ctx) => void (ctx.body = { id: ctx.params.id }));
  return router;
}

export function bare(options) {
  return { callback: new Koa().use(routerOf(options).routes()).callback() };
}

const middlewareFor = (counter) => async (_ctx, next) => {
  counter.calls++;
  await next();
  counter.calls++;
};

export function appUse(options, counter) {
  const app = new Koa();
  for (const middleware of times(options.count, () => middlewareFor(counter))) app.use(middleware);
  return { callback: app.use(routerOf(options).routes()).callback(), hooks: 2 * options.count };
}

export async function addMiddleware(options, counter) {
  const add = (registry) => times(options.count, () => registry.addMiddleware(middlewareFor(counter)));
  return { callback: await serve(new Container(), add, options), hooks: 2 * options.count };
}

async function serve(container, addInterceptors, options) {
  const { createWebMvc, WebMvcConfigurer } = await libraryOf(options);
  container.bind(WebMvcConfigurer).toConstantValue({ addInterceptors });
  const mvc = await createWebMvc(container);
  const app = new Koa().use(mvc.routes(routerOf(options)));
  mvc.check();
  return app.callback();
}

export function handWritten(options, counter) {
  const { count, isAsync } = options;
  const app = new Koa();
  const hook = () => ++counter.calls > 0;
  const asyncHook = async () => hook();
  const sync = () => async (_ctx, next) => {
    if (!hook()) return;
    try {
      await next();
      hook();
    } finally {
      hook();
    }
  };
  const awaiting = () => async (_ctx, next) => {
    if (!(await asyncHook())) return;
    try {
      await next();
      await asyncHook();
    } finally {
      await asyncHook();
    }
  };
  for (const middleware of times(count, isAsync ? awaiting : sync)) app.use(middleware);
  return { callback: app.use(routerOf(options).routes()).callback(), hooks: 3 * count };
}

/** `perRequest` makes the counter that each interceptor injects a per-request bean. `others` match other routes. */
export async function ours(options, counter) {
  const { count, isAsync, perRequest, completes = true, others = 0, lead } = options;
  const container = new Container();
  if (perRequest) (await libraryOf(options)).bindPerRequest(container, 'service', () => ({ counter }));
  else container.bind('service').toConstantValue({ counter });
  const types = times(count, () => interceptorClass(isAsync, completes));
  for (const type of types) container.bind(type).toSelf();

  const add = (registry) => {
    for (const type of types) registry.addInterceptor(type).addPathPatterns(lead ? '/*/**' : '/api/**');
    for (let index = 0; index < others; index++)
      registry.addInterceptor({ preHandle: () => false }).addPathPatterns(`/api/r${index % 10}/**`);
  };
  return { callback: await serve(container, add, options), hooks: (completes ? 3 : 2) * count };
}

function interceptorClass(isAsync, completes) {
  class Sync {
    constructor(service) {
      this.counter = service.counter;
    }
    preHandle() {
      return ++this.counter.calls > 0;
    }
    postHandle() {
      this.counter.calls++;
    }
    afterCompletion() {
      this.counter.calls++;
    }
  }
  class Async extends Sync {
    async preHandle() {
      return ++this.counter.calls > 0;
    }
    async postHandle() {
      this.counter.calls++;
    }
    async afterCompletion() {
      this.counter.calls++;
    }
  }
  const type = isAsync ? Async : Sync;
  if (!completes) type.prototype.afterCompletion = undefined;
  decorate(inject('service'), type, 0);
  return type;
}

export const APPS = { bare, handWritten, ours, appUse, addMiddleware };
