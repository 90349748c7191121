// Usage: bean-apps.js plain|per-request [INVERSIFY]. Runs a small app on any runtime, and prints what happened as JSON.
import { once } from 'node:events';
import http from 'node:http';
import net from 'node:net';
import process from 'node:process';
import { Readable } from 'node:stream';
import { setTimeout } from 'node:timers/promises';
import { Router } from '@koa/router';
import Koa from 'koa';
import { bindPerRequest, createWebMvc, KoaContext, requestSignal, WebMvcConfigurer } from '../../dist/index.js';

const [kind, inversify = 'inversify'] = process.argv.slice(2);
const { Container, decorate, inject, injectable } = await import(inversify);
let log;

class Guard {
  constructor(token, visit) {
    Object.assign(this, { token, visit });
  }
  preHandle(ctx) {
    log.push(`pre ${this.visit.path}`);
    return ctx.query.token === this.token;
  }
  afterCompletion(_ctx, _handler, _error, { kind: ending, aborted }) {
    log.push(aborted ? 'after aborted' : `after ${ending}`);
  }
}
decorate(inject('token'), Guard, 0);
decorate(inject('visit'), Guard, 1);
decorate(injectable(), Guard);

const container = new Container();
container.bind(Guard).toSelf();
container.bind('token').toDynamicValue(() => setTimeout(1, 'SECRET'));
container.onActivation('token', (_context, token) => token.toLowerCase());
container.bind(WebMvcConfigurer).toConstantValue({ addInterceptors: (registry) => registry.addInterceptor(Guard) });
if (kind === 'plain') container.bind('visit').toConstantValue({ path: 'any' });
else {
  bindPerRequest(container, 'own', (_ctx, beans) => ({
    path: beans.get(KoaContext).path,
    [Symbol.dispose]: () => log.push('disposed'),
  }));
  // This one finds its request through the runtime's AsyncLocalStorage.
  container.bind('visit').toDynamicValue(() => setTimeout(1).then(() => container.get('own')));
}

async function* chunks() {
  for (const chunk of ['a', 'b']) yield await setTimeout(5, chunk);
  log.push('streamed');
}

let leave;
const router = new Router()
  .get('/ok', (ctx) => (ctx.body = 'ok'))
  .get('/stream', (ctx) => (ctx.body = Readable.from(chunks())))
  .get('/wait', async (ctx) => {
    const aborted = once(requestSignal(ctx), 'abort');
    leave();
    await aborted;
    log.push('signalled');
  })
  .get('/endless', (ctx) => {
    ctx.body = new Readable({ read() {} });
    ctx.body.push('a');
  });
const mvc = await createWebMvc(container);
const app = new Koa().use(mvc.routes(router));
app.silent = true;
const server = http.createServer(app.callback()).listen(0, '127.0.0.1');
await once(server, 'listening');
const { port } = server.address();

async function send(path) {
  const [response] = await once(http.get({ host: '127.0.0.1', port, path, agent: false }), 'response');
  let text = '';
  for await (const chunk of response) text += chunk;
  return `${response.statusCode} ${text}`;
}

/** Hangs up at the first byte of the response, or when the route says so. */
async function sendAndLeave(path) {
  const socket = net.connect(port, '127.0.0.1');
  socket.write(`GET ${path} HTTP/1.1\r\nHost: localhost\r\n\r\n`);
  await new Promise((resolve) => socket.once('data', (leave = resolve)));
  socket.destroy();
  return 'left';
}

const results = {};
for (const [title, run] of Object.entries({
  pass: () => send('/ok?token=secret'),
  refusal: () => send('/ok'),
  stream: () => send('/stream?token=secret'),
  leavesHandler: () => sendAndLeave('/wait?token=secret'),
  leavesStream: () => sendAndLeave('/endless?token=secret'),
})) {
  log = [];
  const answer = await run();
  await mvc.drain({ signal: AbortSignal.timeout(5000) }).catch(() => log.push('never drained'));
  results[title] = [answer, ...log];
}
console.log(JSON.stringify(results));
process.exit(0);
