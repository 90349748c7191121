import { Readable } from 'node:stream';
import { setTimeout } from 'node:timers/promises';
import test from 'ava';
import { runInterceptor } from 'koa-interceptors/testing';
import { deny, fail, recorder } from '../support/app.js';

test('runInterceptor resolves when afterCompletion is done', async (t) => {
  const log = [];
  const { response, outcome } = await runInterceptor(
    recorder(log, 'A', { afterCompletion: () => setTimeout(10).then(() => log.push('done')) }),
  );
  t.like(response, { status: 200, text: 'ok' });
  t.deepEqual(outcome, { kind: 'completed', cause: undefined, aborted: false });
  t.deepEqual(log, ['pre A', 'post A', 'after A', 'done']);
});

test('the request, the route and earlier middleware reach the interceptor', async (t) => {
  const preHandle = (ctx) => (
    (ctx.body = [ctx.method, ctx.params.id, ctx.query.q, ctx.get('x-a'), ctx.request.body, ctx.state.user]),
    false
  );
  const { response, outcome, ctx } = await runInterceptor(
    { preHandle },
    {
      route: '/users/:id',
      request: { method: 'DELETE', url: '/users/é?q=a b', headers: { 'X-A': '1' }, body: { n: 0 } },
      before: (own, next) => ((own.state.user = 'u'), next()),
    },
  );
  t.deepEqual(response.body, ['DELETE', 'é', 'a b', '1', { n: 0 }, 'u']);
  t.deepEqual([outcome.kind, ctx.state.user], ['vetoed', 'u']);
});

test('errors come back as the outcome and in errors', async (t) => {
  const { response, outcome, errors } = await runInterceptor(
    { afterCompletion: fail('clean-up') },
    { handler: fail('handler') },
  );
  t.deepEqual(
    [response.status, outcome.cause.message, errors.map(({ message }) => message)],
    [500, 'handler', ['handler', 'clean-up']],
  );

  const broken = await runInterceptor(
    { preHandle: () => true },
    { handler: (ctx) => (ctx.body = new Readable({ read: fail('stream') })) },
  );
  t.like(broken, { response: { status: 0 }, outcome: { kind: 'failed' } });
});

test('a URL that misses the route is an error', (t) =>
  t.throwsAsync(runInterceptor(deny, { route: '/a', request: { url: '/b' } }), {
    message: /GET \/b never reached the route \/a/,
  }));
