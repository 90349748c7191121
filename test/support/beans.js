import { Router } from '@koa/router';
import { Container, decorate, inject, injectable } from 'inversify';
import { bindPerRequest, createWebMvc, WebMvcConfigurer } from 'koa-interceptors';
import { ok, ran, serve, stamp, start } from './app.js';

/** Gives the class these constructor injections: identifiers, or arrays of decorators. */
export function injecting(type, ...injections) {
  for (const [index, each] of injections.entries()) {
    for (const decorator of Array.isArray(each) ? each : [inject(each)]) decorate(decorator, type, index);
  }
  decorate(injectable(), type);
  return type;
}

/** A container whose per-request `user` is `{ name }`, from the query's `user`. */
export function withUser(options) {
  const container = new Container(options);
  bindPerRequest(container, 'user', (ctx) => ({ name: ctx.query.user }));
  return container;
}

/** Serves `use(resolve, ctx)`. `ask(user)` gives its result, or the code (else the message) of what it threw. */
export async function resolving(t, container, use, configurer = {}) {
  const route = (router, mvc) =>
    router.get('/', async (ctx) => {
      try {
        ctx.body = { result: await use((id) => mvc.resolve(ctx, id), ctx) };
      } catch (error) {
        ctx.body = { result: error.code ?? error.message };
      }
    });
  const site = await start(t, configurer, route, { container });
  const ask = async (user = 'ann') => JSON.parse((await site.send(`/?user=${user}`)).text).result;
  return { ...site, ask, askTwo: async () => [await ask('ann'), await ask('bob')] };
}

export const adds = (name) => ({ addInterceptors: (registry) => registry.addInterceptor(stamp(name)) });

export const configure = (container, name) => container.bind(WebMvcConfigurer).toConstantValue(adds(name));

/** The names of the interceptors that a request passes. */
export async function chainOf(t, container) {
  const mvc = await createWebMvc(container);
  return ran(await (await serve(t, mvc.routes(new Router().get('/', ok)))).send('/'));
}

/** What Inversify gives a plugin of the container. */
export function servicesOf(container) {
  let given;
  container.register(
    class {
      [Symbol.for('@inversifyjs/plugin/isPlugin')] = true;
      constructor(_container, services) {
        given = services;
      }
      load() {}
    },
  );
  return given;
}
