import http from 'node:http';
import { Router } from '@koa/router';
import Koa3 from 'koa';
import Koa2 from 'koa-2';
import Koa213 from 'koa-2.13';
import { listen, mvcOf, send, skipWarning } from './app.js';

export const koas = Object.entries({ 'Koa 3': Koa3, 'Koa 2.16': Koa2, 'Koa 2.13': Koa213 });

/** Serves one handler on every path with the given Koa, and gives the function that sends a request. */
export async function serveOn(t, Koa, configurer, handler) {
  const mvc = await mvcOf(configurer);
  const app = new Koa().use(mvc.routes(new Router().all('/{*path}', handler)));
  skipWarning(mvc);
  const { port } = (await listen(t, http.createServer(app.callback()))).address();
  return (path, headers, method) => send(port, path, { headers, method });
}
