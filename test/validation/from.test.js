import { bodyParser } from '@koa/bodyparser';
import test from 'ava';
import { ParamValidInterceptor, Validated } from 'koa-interceptors/builtin';
import request from 'supertest';
import { z } from 'zod';
import { gate, ok, start } from '../support/app.js';

const limit = z.object({ limit: z.coerce.number() });
const NOT_PASSED = { code: 'INVALID_CONFIGURATION', message: /has not passed this Validated\.route\({ query/ };

test('from gives the output of each schema, for ctx and for a copy of it', async (t) => {
  const input = Validated.route({ params: z.object({ id: z.coerce.number() }), query: limit, body: limit });
  const answer = (ctx) => (ctx.body = [...[ctx, { ...ctx }, Object.create(ctx)].map(input.from), ctx.state.validated]);
  const { server } = await start(t, {}, (router) => router.post('/:id', input, answer), { before: [bodyParser()] });
  const { body } = await request(server).post('/1?limit=2').send({ limit: 3 });
  t.deepEqual(
    body,
    Array.from({ length: 4 }, () => ({ params: { id: 1 }, query: { limit: 2 }, body: { limit: 3 } })),
  );
});

test("from gives its own marker's values, whatever a later route or middleware puts in the state", async (t) => {
  const first = Validated.route({ query: limit });
  const second = Validated.route({ query: z.object({ limit: z.string() }) });
  const { server } = await start(t, {}, (router) => {
    router.get('/', first, async (ctx, next) => {
      ctx.state.validated.query = 'replaced';
      await next();
      ctx.body = [first.from(ctx), second.from(ctx)];
    });
    router.get('/', second, ok);
  });
  t.deepEqual((await request(server).get('/?limit=2')).body, [{ query: { limit: 2 } }, { query: { limit: '2' } }]);
});

test('overlapping requests each get their own values', async (t) => {
  const input = Validated.route({ query: limit });
  const { open, opened } = gate();
  let waiting = 0;
  const { send } = await start(t, {}, (router) =>
    router.get('/', input, async (ctx) => {
      if (++waiting === 2) open();
      await opened;
      ctx.body = String(input.from(ctx).query.limit);
    }),
  );
  const responses = await Promise.all([send('/?limit=1'), send('/?limit=2')]);
  t.deepEqual(
    responses.map(({ text }) => text),
    ['1', '2'],
  );
});

test('from throws on a route without its marker, ahead of the marker, and for what is no ctx', async (t) => {
  const input = Validated.route({ query: limit });
  const { send, errors } = await start(t, {}, (router) => {
    router.get('/other', Validated.route({ query: limit }), (ctx) => input.from(ctx));
    router.get('/ahead', (ctx, next) => (input.from(ctx), next()), input, ok);
  });
  for (const path of ['/other', '/ahead']) {
    t.is((await send(`${path}?limit=1`)).status, 500);
    t.throws(() => {
      throw errors.pop();
    }, NOT_PASSED);
  }
  t.throws(() => input.from(), NOT_PASSED);
});

test('behind ParamValidInterceptor, from works once every schema has passed', async (t) => {
  const input = Validated.route({ query: limit, body: limit });
  const seen = [];
  const preHandle = (ctx) => {
    if (ctx.path === '/early') seen.push(input.from(ctx));
    else t.throws(() => input.from(ctx), NOT_PASSED);
    return true;
  };
  const { server } = await start(
    t,
    (registry) => {
      registry.addMiddleware(bodyParser()).addPathPatterns('/early');
      registry.addInterceptor(new ParamValidInterceptor());
      registry.addInterceptor({ preHandle });
    },
    (router) => router.post(['/early', '/late'], bodyParser(), input, (ctx) => (ctx.body = input.from(ctx))),
  );
  const expected = { query: { limit: 1 }, body: { limit: 2 } };
  for (const path of ['/early', '/late'])
    t.deepEqual((await request(server).post(`${path}?limit=1`).send({ limit: 2 })).body, expected);
  t.deepEqual(seen, [expected]);
});
