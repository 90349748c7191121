// Real middleware that leaves its promise pending. Proxies lead to a loopback server of the test's own.
import { once } from 'node:events';
import http from 'node:http';
import { createRequire } from 'node:module';
import { setImmediate } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import { bodyParser } from '@koa/bodyparser';
import { Router } from '@koa/router';
import test from 'ava';
import express from 'express';
import { rateLimit } from 'express-rate-limit';
import { createProxyMiddleware } from 'http-proxy-middleware';
import { UnitOfWorkInterceptor, untilResponseEnds } from 'koa-interceptors/builtin';
import proxies from 'koa-proxies';
import { gate, listen, ok, send as sendTo, serve, start } from '../support/app.js';

const connect = createRequire(import.meta.url)('koa-connect');
const limiter = () => connect(express().use(rateLimit({ limit: 1 })));
const brief = ({ status, text }) => `${status} ${text}`;

async function upstream(t) {
  const server = await listen(t, http.createServer());
  const hits = [];
  server.on('request', (req, res) => (hits.push(req.url), res.end('upstream')));
  return { hits, target: `http://127.0.0.1:${server.address().port}` };
}

async function plainAnswers(t, middleware, count) {
  const { send } = await serve(t, new Router().all('/', middleware, ok).routes());
  const answers = [];
  while (answers.length < count) answers.push(brief(await send('/')));
  return answers;
}

for (const place of ['registered', 'on a route']) {
  /** `log` has the transaction's calls and the outcome. `waits` is middleware ahead of the router. */
  async function startWith(t, middleware, { waits, wrap = untilResponseEnds } = {}) {
    const log = [];
    const arrived = gate();
    const note = (what) => () => log.push(what);
    const driver = {
      begin: arrived.open,
      commit: note('commit'),
      rollback: note('rollback'),
      release: note('release'),
    };
    const addInterceptors = (registry) => {
      registry.addInterceptor({ afterCompletion: (_ctx, _handler, _error, { kind }) => log.push(kind) });
      registry.addInterceptor(new UnitOfWorkInterceptor(driver));
      if (place === 'registered') registry.addMiddleware(wrap(middleware));
    };
    const stack = [...(place === 'registered' ? [] : [wrap(middleware)]), (ctx) => (log.push('handler'), ok(ctx))];
    const site = await start(t, addInterceptors, (r) => r.all('/', ...stack), { before: waits ? [waits] : [] });
    return { ...site, log, arrived: arrived.opened };
  }

  test(`${place}, express-rate-limit alone is never cleaned up after`, async (t) => {
    const { port, mvc, send, log } = await startWith(t, limiter(), { wrap: (middleware) => middleware });
    await send('/');
    log.length = 0;
    t.is((await sendTo(port, '/')).status, 429);
    await t.throwsAsync(mvc.drain({ signal: AbortSignal.timeout(50) }), { name: 'TimeoutError', any: true });
    t.deepEqual(log, []);
  });

  test(`${place}, express-rate-limit answers as on the plain router, and its 429 rolls back`, async (t) => {
    const { send, log, errors } = await startWith(t, limiter());
    t.deepEqual([brief(await send('/')), brief(await send('/'))], await plainAnswers(t, limiter(), 2));
    const refused = place === 'registered' ? 'vetoed' : 'completed';
    t.deepEqual(log, ['handler', 'commit', 'release', 'completed', 'rollback', 'release', refused]);
    t.deepEqual(errors, []);
  });

  for (const [name, proxyTo] of Object.entries({
    'http-proxy-middleware': (target) => connect(createProxyMiddleware({ target })),
    'koa-proxies': (target) => proxies('/', { target }),
  })) {
    test(`${place}, ${name} answers as on the plain router, and is cleaned up after`, async (t) => {
      const { target } = await upstream(t);
      const { send, log, errors } = await startWith(t, proxyTo(target));
      t.deepEqual([brief(await send('/'))], await plainAnswers(t, proxyTo(target), 1));
      t.deepEqual([log, errors], [['commit', 'release', 'completed'], []]);
    });

    test(`${place}, ${name} is not started for a client that has left`, async (t) => {
      const { target, hits } = await upstream(t);
      const waits = (ctx, next) => (request.destroy(), once(ctx.res, 'close').then(next));
      const { port, mvc, log, arrived } = await startWith(t, proxyTo(target), { waits });
      const request = http.get({ host: '127.0.0.1', port }).on('error', () => {});
      await arrived;
      await mvc.drain();
      t.deepEqual([log, hits], [['rollback', 'release', 'vetoed'], []]);
    });
  }

  test(`${place}, @koa/bodyparser is let go when the client leaves during a compressed body`, async (t) => {
    const { port, mvc, send, log, arrived } = await startWith(t, bodyParser());
    const options = { method: 'POST', headers: { 'content-type': 'application/json', 'content-encoding': 'gzip' } };
    const request = http.request({ host: '127.0.0.1', port, ...options }).on('error', () => {});
    request.write(gzipSync('{}').subarray(0, 5));
    await arrived;
    await setImmediate();
    request.destroy();
    await mvc.drain();
    t.deepEqual(log.splice(0), ['rollback', 'release', 'vetoed']);
    t.is(brief(await send('/', { ...options, body: gzipSync('{}') })), '200 ok');
  });
}
