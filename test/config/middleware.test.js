import { tracingChannel } from 'node:diagnostics_channel';
import test from 'ava';
import { createAnnotation, formatRoutes } from 'koa-interceptors';
import { runInterceptor } from 'koa-interceptors/testing';
import { deny, fail, mvcOf, ok, start } from '../support/app.js';

test.serial('middleware takes every filter, and is listed and traced under its name', async (t) => {
  const Public = createAnnotation('Public');
  const events = [];
  const onStart = ({ interceptor, hook }) => events.push(`${interceptor}.${hook}`);
  const { start: channel } = tracingChannel('koa-interceptors:hook');
  const { send, mvc } = await start(
    t,
    (registry) => {
      registry
        .addMiddleware((ctx) => ctx.throw(401), 'Auth')
        .excludeAnnotatedWith(Public)
        .excludeHttpMethods('PUT');
      registry
        .addMiddleware(function cache(_ctx, next) {
          return next();
        })
        .addPathPatterns('/b')
        .order(-1);
    },
    (r) => r.get('/a', Public.route(), ok).post('/b', ok).put('/b', ok),
  );
  t.is(formatRoutes(mvc.explain()), 'GET,HEAD /a -> (none)\nPOST /b -> cache, Auth\nPUT /b -> cache');
  channel.subscribe(onStart);
  t.is((await send('/B', { method: 'POST' })).status, 401);
  channel.unsubscribe(onStart);
  t.deepEqual(events, ['cache.aroundHandle', 'Auth.aroundHandle']);
});

test('middleware and interceptors that are mixed up are told where to go', async (t) => {
  await t.throwsAsync(
    mvcOf((r) => r.addInterceptor(async (_ctx, next) => next())),
    { message: /addMiddleware/ },
  );
  for (const given of [deny, class {}, undefined])
    await t.throwsAsync(
      mvcOf((r) => r.addMiddleware(given)),
      { message: /addInterceptor/ },
    );
  await t.throwsAsync(
    mvcOf((r) => r.addMiddleware(function* legacy() {})),
    { message: /koa-convert/ },
  );
  await t.throwsAsync(
    mvcOf((r) => r.addMiddleware(ok, ok)),
    { message: /once for each/ },
  );
});

test('runInterceptor runs aroundHandle', async (t) => {
  const { response, outcome } = await runInterceptor(
    { aroundHandle: (ctx) => (ctx.body = 'cached') },
    { handler: fail('ran') },
  );
  t.deepEqual([response.text, outcome.kind], ['cached', 'completed']);
});
