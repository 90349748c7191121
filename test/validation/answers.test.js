import test from 'ava';
import { koaBody } from 'koa-body';
import { ModelAndView } from 'koa-interceptors';
import { ParamValidInterceptor, Validated } from 'koa-interceptors/builtin';
import { RequestBody } from 'koa-interceptors/controllers';
import request from 'supertest';
import { z } from 'zod';
import { start, views } from '../support/app.js';
import { startControllers } from '../support/controllers.js';
import { controllerOf, parsing } from '../support/mapped.js';

const body = z.object({ n: z.number() });

/** Each starts an app whose handler logs `ran`, with the parser at another place. */
const setUps = {
  'at the interceptor': (t, configurer, ran) =>
    start(t, configurer, (r) => r.post('/', Validated.route({ body }), ran), { before: [views(), koaBody()] }),
  'at a marker': (t, configurer, ran) =>
    start(t, configurer, (r) => r.post('/', koaBody(), Validated.route({ body }), ran), { before: [views()] }),
  "before a controller's method": (t, configurer, ran) =>
    startControllers(t, [controllerOf({ '/': [ran, RequestBody(body)] })], {
      before: [views()],
      configurer: (registry) => (configurer(registry), registry.addInterceptor(parsing(koaBody()))),
    }),
};

const answers = {
  'a 422 of its own': [
    async (ctx, errors, handler) => {
      await Promise.resolve();
      ctx.status = 422;
      ctx.body = `${handler.route} ${errors.map(({ source, name }) => `${source} ${name}`)}`;
    },
    /^422 vetoed \/ body n$/,
  ],
  'only a body': [(ctx) => (ctx.body = 'no'), /^400 vetoed no$/],
  'only a status': [(ctx) => (ctx.status = 422), /^422 vetoed Unprocessable/],
  'a view': [
    (ctx, errors) => (ctx.body = new ModelAndView('form', { bad: errors.length })),
    /^400 vetoed form {"bad":1}$/,
  ],
  'a 200': [(ctx) => Object.assign(ctx, { status: 200, body: 'again' }), /^200 vetoed again$/],
  'a redirect': [(ctx) => ctx.redirect('/form'), /^302 vetoed /],
  'nothing, and returns true': [(_ctx, errors) => errors.splice(0).length > 0, /^400 vetoed .*"name":"n"/],
  'an error': [(ctx) => ctx.throw(422, 'house'), /^422 failed house$/],
};

for (const [where, setUp] of Object.entries(setUps)) {
  for (const [what, [onInvalid, expected]] of Object.entries(answers)) {
    test(`a request that fails ${where} is refused when onInvalid gives ${what}`, async (t) => {
      const log = [];
      const { server, mvc } = await setUp(
        t,
        (registry) => {
          registry.addInterceptor({
            postHandle: () => void log.push('post'),
            afterCompletion: (_ctx, _handler, _error, { kind }) => void log.push(kind),
          });
          registry.addInterceptor(new ParamValidInterceptor({ onInvalid }));
        },
        () => void log.push('ran'),
      );
      const { status, text } = await request(server).post('/').send({ n: 'x' });
      await mvc.drain();
      t.regex(`${status} ${log.splice(0)} ${text}`, expected);
      await request(server).post('/').send({ n: 1 });
      await mvc.drain();
      t.deepEqual(log, ['ran', 'post', 'completed']);
    });
  }
}

test('an onInvalid that is no function in an object is a start-up error', (t) => {
  for (const options of [{ onInvalid: 422 }, () => {}])
    t.throws(() => new ParamValidInterceptor(options), { code: 'INVALID_CONFIGURATION', message: /onInvalid/ });
});

test('an answer holds the first 100 failures, their count, and no long text', async (t) => {
  const lists = z.record(z.string(), z.array(z.string()));
  const onInvalid = (ctx, errors) => ctx.set('X-Errors', String(errors.length));
  const { server } = await start(
    t,
    (registry) => registry.addInterceptor(new ParamValidInterceptor({ onInvalid })),
    (r) => r.post('/', Validated.route({ body: lists }), () => t.fail()),
    { before: [koaBody()] },
  );
  const many = await request(server)
    .post('/')
    .send({ a: Array.from({ length: 50_000 }, () => 1) });
  t.like(many.body, { detail: 'The request has 50000 invalid values.', errorCount: 50_000 });
  t.deepEqual([many.body.errors.length, many.body.errors[99].name, many.headers['x-errors']], [100, 'a.99', '100']);
  const long = await request(server)
    .post('/')
    .send({ ['k'.repeat(50_000)]: Array.from({ length: 100 }, () => 1) });
  t.deepEqual([long.body.errors[0].name.length, long.body.errorCount], [500, undefined]);
});
