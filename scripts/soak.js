// Usage: npm run soak [-- REQUESTS]
// The server runs here and the clients in a child process, so that the measured heap is the server's alone.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { PassThrough, Readable } from 'node:stream';
import { setImmediate, setTimeout } from 'node:timers/promises';
import { Router } from '@koa/router';
import { Container } from 'inversify';
import Koa from 'koa';
import { bindPerRequest, createWebMvc, requestSignal, WebMvcConfigurer } from 'koa-interceptors';

const total = Number(process.argv[2] ?? 200_000);
if (!Number.isInteger(total) || total < 1000) throw new Error('Give the number of requests, 1000 or more.');
const warmUp = Math.min(10_000, Math.floor(total / 4));
const MOST_GROWTH = 5 * 1024 * 1024;

const counts = { passed: 0, completed: 0, made: 0, disposed: 0, mixedUp: 0, early: 0, timedOut: 0, aborted: 0 };
const outcomes = { completed: 0, vetoed: 0, resolved: 0, failed: 0 };

const container = new Container();
bindPerRequest(container, 'bean', async (ctx) => {
  await setImmediate();
  counts.made++;
  return { ctx, ballast: Array.from({ length: 100 }), [Symbol.asyncDispose]: async () => counts.disposed++ };
});
container.bind('scoped').toResolvedValue(
  (bean) => ({
    preHandle: (ctx) => ctx.path !== '/refuse' && ++counts.passed > 0,
    async afterCompletion(ctx) {
      await setImmediate();
      if (bean.ctx !== ctx) counts.mixedUp++;
      if (ctx.state.isWorking) counts.early++;
      counts.completed++;
    },
  }),
  ['bean'],
);
container.bind(WebMvcConfigurer).toConstantValue({
  addInterceptors(registry) {
    registry.addInterceptor({
      preHandle: () => ++counts.passed > 0,
      afterCompletion(_ctx, _handler, _error, { kind, aborted }) {
        counts.completed++;
        outcomes[kind]++;
        if (aborted) counts.aborted++;
      },
    });
    registry.addMiddleware((ctx, next) => (ctx.path === '/cached' ? (ctx.body = 'cached') : next()));
    registry.addMiddleware((ctx, next) => next().catch(() => (ctx.status = 502))).addPathPatterns('/swallow');
    registry
      .addMiddleware((ctx, next) =>
        Promise.race([next(), setTimeout(1).then(() => (counts.timedOut++, ctx.throw(503)))]),
      )
      .addPathPatterns('/time-out/**');
    registry.addInterceptor('scoped');
  },
  addExceptionResolvers: (registry) => registry.addExceptionResolver({ resolveException: (ctx) => ctx.status === 409 }),
});
const mvc = await createWebMvc(container);

async function* chunks(fails) {
  for (let i = 0; i < 3; i++) yield await setImmediate('x'.repeat(500));
  if (fails) throw new Error('broken');
}
const router = new Router()
  .all(['/ok', '/refuse'], (ctx) => (ctx.body = { ok: true }))
  .get('/slow', async (ctx) => (ctx.body = await setTimeout(2, 'slow')))
  .get(['/throw', '/swallow', '/cached'], (ctx) => ctx.throw(500))
  .get('/time-out{/:ending}', async (ctx) => {
    ctx.state.isWorking = true;
    await setTimeout(3, undefined, ctx.params.ending && { signal: requestSignal(ctx) }).finally(
      () => (ctx.state.isWorking = false),
    );
    ctx.body = 'late';
  })
  .get('/resolve', (ctx) => ctx.throw(409))
  .get('/unserialisable', (ctx) => (ctx.body = { big: 1n }))
  .get('/stream', (ctx) => (ctx.body = Readable.from(chunks(false))))
  .get('/broken', (ctx) => (ctx.body = Readable.from(chunks(true))))
  .get('/endless', (ctx) => (ctx.body = new PassThrough()).write('data: 1\n\n'));
const app = new Koa().use(mvc.routes(router)).on('error', () => {});
const server = app.listen(0, '127.0.0.1');
await once(server, 'listening');

async function heapAfter(requests) {
  const client = fork(new URL('soak-client.js', import.meta.url), [server.address().port, requests], {
    timeout: 3_600_000,
  });
  const [code] = await once(client, 'exit');
  if (code !== 0) throw new Error('The clients failed.');
  await setTimeout(100);
  await mvc.drain({ signal: AbortSignal.timeout(10_000) });
  globalThis.gc();
  globalThis.gc();
  return process.memoryUsage().heapUsed;
}

const before = await heapAfter(warmUp);
const growth = (await heapAfter(total - warmUp)) - before;
server.close();

console.log({ requests: total, ...counts, outcomes, heapGrowthKB: Math.round(growth / 1024) });
const checks = {
  'passed preHandles equal afterCompletions': counts.passed === counts.completed,
  'beans made equal beans disposed': counts.made === counts.disposed,
  "no request saw another's bean": counts.mixedUp === 0,
  'no clean-up came before its handler had ended': counts.early === 0,
  'the heap is within 5 MB of its size after warm-up': Math.abs(growth) <= MOST_GROWTH,
  'every kind of ending occurred': [...Object.values(outcomes), counts.aborted, counts.timedOut].every(
    (count) => count > 0,
  ),
};
for (const [claim, holds] of Object.entries(checks)) console.log(`${holds ? 'ok  ' : 'FAIL'} ${claim}`);
if (Object.values(checks).includes(false)) process.exitCode = 1;
