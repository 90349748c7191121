import { bodyParser } from '@koa/bodyparser';
import test from 'ava';
import { ParamValidInterceptor, Validated } from 'koa-interceptors/builtin';
import {
  Controller,
  GetMapping,
  ModelAttribute,
  NotNull,
  PathVariable,
  PostMapping,
  RequestBody,
  RequestHeader,
  RequestMapping,
  RequestParam,
} from 'koa-interceptors/controllers';
import request from 'supertest';
import * as v from 'valibot';
import { z } from 'zod';
import { ok, recorder, start } from '../support/app.js';
import { startControllers } from '../support/controllers.js';

class Address {
  @NotNull() city;
}

class Person {
  name;
  @NotNull() age;
  tags = [];
  @ModelAttribute(Address) address;
  @ModelAttribute(Person) friend;
}

@Controller()
class People {
  @RequestMapping('/person') person(@ModelAttribute(Person) person, @RequestParam('param') @NotNull() param) {
    return { isPerson: person instanceof Person && !person['isAdmin'], person, param };
  }
  @GetMapping('/items/:id') items(
    @PathVariable('id', z.coerce.number()) id,
    @RequestParam('n', z.coerce.number().optional()) n,
    @RequestParam('text', z.coerce.string().default('')) text,
    @RequestParam('tag', v.optional(v.array(v.string()))) tags,
    @RequestHeader('X-Version', v.optional(v.picklist(['1']))) _version,
  ) {
    return { id, n, text, tags };
  }
  @PostMapping('/orders') order(
    @RequestBody(z.object({ lines: z.array(z.object({ count: z.number() })) }).refine(async () => true))
    @NotNull()
    order,
  ) {
    return order;
  }
}

const failuresOf = ({ status, body }) =>
  status === 400 ? body.errors.map(({ source, name }) => `${source} ${name}`) : status;
const before = [bodyParser()];

for (const [how, configurer] of Object.entries({
  'with the interceptor': (r) => r.addInterceptor(new ParamValidInterceptor()),
  'without it': {},
})) {
  test(`${how}, all failures come in one problem report`, async (t) => {
    const { server } = await startControllers(t, [People], { configurer, before });
    t.deepEqual(failuresOf(await request(server).get('/person?age=3')), ['query param']);
    const response = await request(server).get('/person?name=a');
    t.is(response.type, 'application/problem+json');
    t.deepEqual(response.body, {
      type: 'about:blank',
      title: 'Bad Request',
      status: 400,
      detail: 'The request has 2 invalid values.',
      errors: ['age', 'param'].map((name) => ({ name, source: 'query', detail: 'must not be missing' })),
    });
    t.deepEqual(failuresOf(await request(server).get('/items/x?n=y').set('X-Version', '2')), [
      'path id',
      'query n',
      'header X-Version',
    ]);
    t.deepEqual(
      failuresOf(
        await request(server)
          .post('/orders')
          .send({ lines: [{ count: '1' }] }),
      ),
      ['body lines.0.count'],
    );
    t.deepEqual(failuresOf(await request(server).post('/orders')), ['body body']);
  });

  for (const [library, schemas] of Object.entries({
    zod: {
      params: z.object({ id: z.coerce.number() }),
      query: z.object({ n: z.coerce.number(), tag: z.array(z.string()).optional(), s: z.coerce.string().optional() }),
      body: z.object({ name: z.string() }),
    },
    valibot: {
      params: v.object({ id: v.pipe(v.string(), v.toNumber()) }),
      query: v.object({
        n: v.pipe(v.string(), v.toNumber()),
        tag: v.optional(v.array(v.string())),
        s: v.optional(v.string()),
      }),
      body: v.object({ name: v.string() }),
    },
  })) {
    test(`${how}, a plain route is validated by ${library}`, async (t) => {
      const { server } = await start(
        t,
        configurer,
        (r) => r.post('/:id', Validated.route(schemas), (ctx) => (ctx.body = ctx.state.validated)),
        { before },
      );
      const post = (url, body = {}) => request(server).post(url).send(body);
      t.deepEqual((await post('/1?n=0&tag=a', { name: 'a', extra: 1 })).body, {
        params: { id: 1 },
        query: { n: 0, tag: ['a'] },
        body: { name: 'a' },
      });
      t.deepEqual(failuresOf(await post('/x?n=&tag=a')), ['path id', 'query n', 'body name']);
      t.deepEqual(failuresOf(await post('/1?n=1&s=a&s=b', { name: 'a' })), ['query s']);
      t.deepEqual(failuresOf(await request(server).post('/1?n=1').type('form').send('name=')), ['body name']);
    });
  }
}

test('0 and false are values, and null and empty text are missing', async (t) => {
  const { server } = await startControllers(t, [People], { before });
  const post = (body) => request(server).post('/person?param=0').send(body);
  for (const age of [0, false]) t.like((await post({ age })).body, { person: { age }, param: '0' });
  for (const age of [null, '']) t.deepEqual(failuresOf(await post({ age })), ['body age']);
  t.deepEqual((await request(server).get('/items/0?n=')).body, { id: 0, text: '' });
  t.like((await request(server).post('/person').type('form').send('age=3&param=p&address.city=c')).body, {
    person: { age: '3', address: { city: 'c' } },
    param: 'p',
  });
});

test('a repeated parameter reaches only a list, and a single one may be a list too', async (t) => {
  const { server } = await startControllers(t, [People], { before });
  t.deepEqual(failuresOf(await request(server).get('/person?age=1&age=2&param=a&param=b')), [
    'query age',
    'query param',
  ]);
  t.deepEqual(failuresOf(await request(server).get('/items/1?n=1&n=2&text=a&text=b')), ['query n', 'query text']);
  t.deepEqual(failuresOf(await request(server).get('/items/1?n=&n=')), 200);
  t.is((await request(server).get('/items/1?n=&n=')).body.n, undefined);
  t.deepEqual(
    failuresOf(
      await request(server)
        .post('/person?param=p')
        .send({ age: { $gt: 0 }, tags: [{}] }),
    ),
    ['body age', 'body tags'],
  );
  t.deepEqual((await request(server).get('/items/1?tag=a')).body.tags, ['a']);
  t.deepEqual((await request(server).get('/person?age=1&param=p&tags=a&tags=b')).body.person.tags, ['a', 'b']);
});

test('nested classes are checked when present, to a bounded depth', async (t) => {
  const { server } = await startControllers(t, [People], { before });
  const post = (body) =>
    request(server)
      .post('/person?param=p')
      .send({ age: 1, ...body });
  t.deepEqual(failuresOf(await post({ address: {}, friend: { friend: { age: 1 } } })), [
    'body address.city',
    'body friend.age',
  ]);
  t.deepEqual(failuresOf(await post({ address: 'text' })), ['body address']);
  t.deepEqual(failuresOf(await request(server).get('/person?age=1&param=p&address.street=s')), ['query address.city']);
  t.regex((await request(server).get(`/person?${'friend.'.repeat(1000)}age=1`)).text, /nested too deeply/);
});

test('__proto__ and undeclared keys are not bound', async (t) => {
  const parsed = (ctx, next) => (
    (ctx.request.body = JSON.parse('{"age":1,"isAdmin":true,"__proto__":{"isAdmin":true},"constructor":{}}')),
    next()
  );
  const { server } = await startControllers(t, [People], { before: [parsed] });
  const { body } = await request(server).post('/person?param=p&__proto__.isAdmin=1&role=admin').send({});
  t.deepEqual(body, { isPerson: true, person: { age: 1, tags: [] }, param: 'p' });
});

test('the interceptor validates at its place in the order, and only once', async (t) => {
  const log = [];
  const query = z.object({ n: z.string() }).refine(() => log.push('validate'));
  const { send } = await start(
    t,
    (registry) => {
      registry.addInterceptor(recorder(log, 'login', { preHandle: (ctx) => !ctx.query.stranger }));
      registry.addInterceptor(new ParamValidInterceptor()).addPathPatterns('/covered');
      registry.addInterceptor(recorder(log, 'later'));
    },
    (r) => r.get(['/covered', '/uncovered'], Validated.route({ query }), ok),
  );
  const trace = async (url) => `${(await send(url)).status} ${log.splice(0).join()}`;
  t.is(await trace('/covered?stranger=1'), '403 pre login');
  t.is(await trace('/covered'), '400 pre login,after login');
  t.is(await trace('/uncovered'), '400 pre login,pre later,after later,after login');
  t.is(await trace('/covered?n=1'), '200 pre login,validate,pre later,post later,post login,after later,after login');
});

test('a missing body parser is a clear error', async (t) => {
  const { server, errors } = await startControllers(t, [People]);
  t.is((await request(server).post('/orders').send({ lines: [] })).status, 500);
  t.like(errors[0], { code: 'BODY_NOT_PARSED' });
  t.is((await request(server).get('/person?age=1&param=p')).status, 200);
});

test('constraints that could never be enforced are refused', async (t) => {
  const { send, errors } = await start(t, {}, (r) => r.get('/', ok, Validated.route({ query: z.object({}) })));
  t.is((await send('/')).status, 500);
  t.regex(errors[0].message, /behind its handler/);
  t.throws(() => Validated.route({ querry: z.object({}) } as never), { message: /query, params or body/ });

  class Holder {
    address = new Address();
  }
  @Controller()
  class Lapsing {
    @GetMapping() get(@ModelAttribute(Holder) _holder) {}
  }
  await t.throwsAsync(startControllers(t, [Lapsing]), { message: /Holder\.address.*@ModelAttribute\(Address\)/ });
});

const renamed = (shape) => z.object(shape).transform(({ a }) => ({ b: a }));
const texts = [
  [z.object({ a: z.custom((text: string) => text.length <= 5) }), 'a=muchtoolong', 400],
  [v.object({ a: v.pipe(v.any(), v.maxLength(5)) }), 'a=muchtoolong', 400],
  [z.object({ a: z.coerce.date() }), 'a=1&a=2', 400],
  [z.object({ a: z.coerce.boolean() }), 'a=1&a=2', 400],
  [renamed({ a: z.coerce.string() }), 'a=1&a=2', 400],
  [renamed({ a: z.array(z.coerce.string()) }), 'a=1', { b: ['1'] }],
  [z.object({ a: z.array(z.string()).transform(String) }), 'a=1&a=2', { a: '1,2' }],
  [z.object({ a: z.array(z.coerce.number()) }), 'a=x', 400],
  [z.object({ a: z.string().or(z.array(z.string())) }), 'a=1&a=2&other=1&other=2', { a: ['1', '2'] }],
  [z.object({ a: z.object({ n: z.coerce.number().optional() }) }), 'a[n]=', { a: {} }],
] as const;

test("a form field is a list only if its schema takes one, whatever the schema's output", async (t) => {
  for (const [body, form, expected] of texts) {
    const { server } = await start(
      t,
      {},
      (r) => r.post('/', Validated.route({ body }), (ctx) => (ctx.body = ctx.state.validated.body)),
      { before },
    );
    const response = await request(server).post('/').type('form').send(form);
    t.deepEqual(response.ok ? response.body : response.status, expected, form);
  }
});

test("a model's field with a number or a boolean as its initial value keeps that type", async (t) => {
  class Search {
    page = 1;
    active = true;
  }
  @Controller()
  class Searching {
    @GetMapping() find(@ModelAttribute(Search) search) {
      return search;
    }
    @GetMapping('/:id') misspelt(@PathVariable('idd') _id) {}
  }
  const { server, mvc } = await startControllers(t, [Searching]);
  t.deepEqual((await request(server).get('/?page=0&active=false')).body, { page: 0, active: false });
  t.deepEqual((await request(server).get('/?page=')).body, { page: 1, active: true });
  t.deepEqual(failuresOf(await request(server).get('/?page=%20&active=maybe')), ['query page', 'query active']);
  t.throws(() => mvc.check(), { message: /Searching\.misspelt reads the path variable idd/ });
});
