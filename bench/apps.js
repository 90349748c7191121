// The Koa apps under test. Each counts its hook calls, so that a run can prove that they all happened.
import { Router } from '@koa/router';
import { Container, decorate, inject } from 'inversify';
import Koa from 'koa';
import { bindPerRequest, createWebMvc, WebMvcConfigurer } from 'koa-interceptors';

export const routeOf = (index) => `/api/r${index}/:id`;
/** Requests go to the route in the middle. */
export const urlOf = (routes) => `/api/r${Math.floor(routes / 2)}/42`;
export const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

export function routerOf(routes, router = new Router()) {
  for (let index = 0; index < routes; index++)
    router.get(routeOf(index), (ctx) => void (ctx.body = { id: ctx.params.id }));
  return router;
}

export function bare({ routes }) {
  return { callback: new Koa().use(routerOf(routes).routes()).callback() };
}

export function handWritten({ routes, count, isAsync }, counter) {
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
  return { callback: app.use(routerOf(routes).routes()).callback(), hooks: 3 * count };
}

/** `perRequest` makes the counter that each interceptor injects a per-request bean. `others` match other routes. */
export async function ours({ routes, count, isAsync, perRequest, others = 0 }, counter) {
  const container = new Container();
  if (perRequest) bindPerRequest(container, 'service', () => ({ counter }));
  else container.bind('service').toConstantValue({ counter });
  const types = times(count, () => interceptorClass(isAsync));
  for (const type of types) container.bind(type).toSelf();

  container.bind(WebMvcConfigurer).toConstantValue({
    addInterceptors(registry) {
      for (const type of types) registry.addInterceptor(type).addPathPatterns('/api/**');
      for (let index = 0; index < others; index++)
        registry.addInterceptor({ preHandle: () => false }).addPathPatterns(`/api/r${index % 10}/**`);
    },
  });
  const mvc = await createWebMvc(container);
  const app = new Koa().use(mvc.routes(routerOf(routes)));
  mvc.check();
  return { callback: app.callback(), hooks: 3 * count };
}

function interceptorClass(isAsync) {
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
  decorate(inject('service'), type, 0);
  return type;
}
