import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import http from 'node:http';
import { Router } from '@koa/router';
import { Container } from 'inversify';
import Koa from 'koa';
import { createWebMvc, WebMvcConfigurer } from 'koa-interceptors';

/** A WebMvc from one configurer, or from its addInterceptors function. */
export function mvcOf(configurer, container = new Container()) {
  container
    .bind(WebMvcConfigurer)
    .toConstantValue(typeof configurer === 'function' ? { addInterceptors: configurer } : configurer);
  return createWebMvc(container);
}

/** Keeps the first request's warning out of tests whose configuration is odd on purpose. */
export function skipWarning(mvc) {
  try {
    mvc.check();
  } catch {}
  return mvc;
}

/** Serves the middleware on loopback until the test ends. */
export async function serve(t, ...middleware) {
  const app = new Koa();
  const errors = [];
  app.on('error', (error) => errors.push(error));
  for (const each of middleware) app.use(each);
  const server = await listen(t, http.createServer(app.callback()));
  const { port } = server.address();
  return { app, errors, server, port, send: (path, options) => send(port, path, options) };
}

export async function listen(t, server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => {
    server.close();
    server.closeAllConnections?.();
  });
  return server;
}

/** A router with the given routes behind a WebMvc. `send` also waits for the clean-up. */
export async function start(t, configurer, routes, { before = [], container, router = new Router() } = {}) {
  const mvc = await mvcOf(configurer, container);
  routes(router, mvc);
  const site = await serve(t, ...before, mvc.routes(router), router.allowedMethods());
  skipWarning(mvc);
  return { ...site, mvc, router, send: (path, options) => site.send(path, options).finally(() => mvc.drain()) };
}

/** Unlike supertest and fetch, this sends the path exactly as written. */
export async function send(port, path, { method = 'GET', headers, body, agent = false } = {}) {
  const [response] = await once(
    http.request({ host: '127.0.0.1', port, path, method, headers, agent }).end(body),
    'response',
  );
  let text = '';
  for await (const chunk of response.setEncoding('utf8')) text += chunk;
  return { status: response.statusCode, headers: response.headers, text };
}

/** Logs `pre A`, `post A` and `after A`, then runs the given hooks. */
export function recorder(log, name, hooks = {}) {
  return {
    ...hooks,
    name,
    preHandle(...args) {
      log.push(`pre ${name}`);
      return hooks.preHandle ? hooks.preHandle(...args) : true;
    },
    postHandle(...args) {
      log.push(`post ${name}`);
      return hooks.postHandle?.(...args);
    },
    afterCompletion(...args) {
      log.push(`after ${name}${args[2] ? ` ${args[2].message}` : ''}`);
      return hooks.afterCompletion?.(...args);
    },
  };
}

/** Adds its name to the response's X-Ran header. */
export function stamp(name) {
  return {
    name,
    preHandle(ctx) {
      ctx.append('X-Ran', name);
      return true;
    },
  };
}

export const ran = (response) => response.headers['x-ran'] ?? '';

export function ok(ctx) {
  ctx.body = 'ok';
}

export const fail = (error) => () => {
  throw typeof error === 'string' ? new Error(error) : error;
};

export const deny = { name: 'Deny', preHandle: () => false };

/** Middleware that gives ctx.render a page made of the view's name and model. */
export const views =
  (log = []) =>
  (ctx, next) => {
    ctx.render = (name, model) => {
      log.push(`render ${name}`);
      ctx.body = `${name} ${JSON.stringify(model)}`;
    };
    return next();
  };

export function gate() {
  let open;
  const opened = new Promise((resolve) => (open = resolve));
  return { open, opened };
}

export const springRows = (name) => JSON.parse(readFileSync(`test/fixtures/spring/${name}.json`, 'utf8'));
