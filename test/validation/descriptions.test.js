import { type } from 'arktype';
import test from 'ava';
import Joi from 'joi';
import { koaBody } from 'koa-body';
import { RequestParam } from 'koa-interceptors/controllers';
import request from 'supertest';
import * as v from 'valibot';
import * as yup from 'yup';
import { z } from 'zod';
import { z as z3 } from 'zod-3';
import * as mini from 'zod/mini';
import { startControllers } from '../support/controllers.js';
import { controllerOf, echo } from '../support/mapped.js';
import { libraries, watched } from './libraries.js';
import { outcomeOf, routeWith } from './route-with.js';

const many = (count, field) => Array.from({ length: count }, (_, index) => field(index)).join('&');
const texts = z.array(z.string());

for (const library of ['zod', 'ArkType', 'Joi']) {
  const { object, whole, or, list, text, number, literal } = libraries[library];

  test(`a schema of ${library} runs once, on what was sent`, async (t) => {
    const inputs = [];
    const shape = { ids: list(number), tag: or(list(text), literal('all')), n: number, in: object({ a: list(text) }) };
    const { form } = await routeWith(t, watched(object(shape), inputs));
    await form('ids=1&tag=a&n=2&in[a]=b');
    await form('ids[]=1&tag=all&n=x');
    await form('n=1&n=2');
    t.deepEqual(inputs, [
      { ids: ['1'], tag: ['a'], n: '2', in: { a: ['b'] } },
      { ids: ['1'], tag: 'all', n: 'x' },
      { n: ['1', '2'] },
    ]);
  });

  test(`a discriminator tells which member of a union of ${library} has the list`, async (t) => {
    const inputs = [];
    const union = or(whole({ kind: literal('one'), id: text }), whole({ kind: literal('many'), id: list(text) }));
    const { query } = await routeWith(t, watched(union, inputs));
    t.deepEqual(await query('kind=one&id=1'), { kind: 'one', id: '1' });
    t.deepEqual(await query('kind=many&id=1'), { kind: 'many', id: ['1'] });
    t.is(inputs.length, 2);
  });
}

test('a schema is asked once, however many requests and routes it has', async (t) => {
  let asked = 0;
  const schema = watched(z.object({ tag: texts }), []);
  const { jsonSchema } = schema['~standard'];
  schema['~standard'].jsonSchema = { input: (options) => (asked++, jsonSchema.input(options)) };
  const { query, form } = await routeWith(t, schema);
  t.deepEqual([await query('tag=a'), await form('tag[]=b'), asked], [{ tag: ['a'] }, { tag: ['b'] }, 1]);
});

test('a look-up beside a list is made once, in a query, a form, a multipart form and a parameter', async (t) => {
  const seen = [];
  const lookUp = async (value) => seen.push(value) > 0;
  const site = await routeWith(
    t,
    z.object({ user: z.string().refine(lookUp), boxes: texts }),
    koaBody({ multipart: true }),
  );
  for (const send of [site.query, site.form, site.multipart]) {
    t.deepEqual(await send('user=ann&boxes=a'), { user: 'ann', boxes: ['a'] });
    t.deepEqual(seen.splice(0), ['ann']);
  }
  const { server } = await startControllers(t, [
    controllerOf({ '/': [echo, RequestParam('a', texts.refine(lookUp))] }),
  ]);
  t.deepEqual([outcomeOf(await request(server).get('/?a=b')), seen], [['b'], [['b']]]);
});

const fallingBack = {
  zod: (fallback) => z.object({ tag: texts.catch(fallback) }),
  'zod 3': (fallback) => z3.object({ tag: z3.array(z3.string()).catch(fallback) }),
  'zod/mini': (fallback) => mini.object({ tag: mini.catch(mini.array(mini.string()), fallback) }),
  valibot: (fallback) => v.object({ tag: v.fallback(v.array(v.string()), fallback) }),
  Joi: (fallback) => Joi.object({ tag: Joi.array().items(Joi.string()).failover(fallback) }),
};

for (const [library, schemaWith] of Object.entries(fallingBack)) {
  test(`a fallback of ${library} swallows no value`, async (t) => {
    for (const fallback of [[], ['other'], null]) {
      const { query, form } = await routeWith(t, schemaWith(fallback));
      for (const sent of ['tag=a', 'tag=&tag=a'])
        t.deepEqual([await query(sent), await form(sent)], [{ tag: ['a'] }, { tag: ['a'] }]);
    }
  });
}

for (const [library, { whole, or, list, text }] of Object.entries(libraries)) {
  const union = or(whole({ q: text, a: list(text), b: list(text) }), whole({ id: text }));

  test(`unknown parameters do not hide the lists in a union of ${library}`, async (t) => {
    const { query } = await routeWith(t, union);
    for (const count of [7, 200])
      t.deepEqual(await query(`${many(count, (n) => `utm${n}=1`)}&q=1&a=2&b=3`), { q: '1', a: ['2'], b: ['3'] });
  });

  test(`a large form that fits no member of a union of ${library} costs few runs`, async (t) => {
    const inputs = [];
    const { form } = await routeWith(t, watched(union, inputs));
    t.true(Array.isArray(await form(many(999, (n) => `a${n}[b][c]=1`))));
    t.true(inputs.length <= 2, `${inputs.length} runs`);
  });
}

test('the lists in many rows of unions are found together', async (t) => {
  const { whole, or, list, text } = libraries.valibot;
  const inputs = [];
  const schema = whole({ rows: list(or(whole({ ids: list(text) }), whole({ name: text }))) });
  const { form } = await routeWith(t, watched(schema, inputs));
  const { rows } = await form(many(100, (n) => `rows[${n}][ids]=${n}`));
  t.deepEqual([rows.length, rows[99], inputs.length], [100, { ids: ['99'] }, 3]);
});

test('a library that names no field of a union gets many trials of a small form, and few of a large one', async (t) => {
  let runs = 0;
  const validate = (value) =>
    (runs++, Array.isArray(value.a) && Array.isArray(value.b) && typeof value.c === 'string')
      ? { value }
      : { issues: [{ message: 'no member fits' }] };
  const { query } = await routeWith(t, { '~standard': { validate } });
  t.deepEqual(await query('x=0&a=1&b=2&c=3'), { x: '0', a: ['1'], b: ['2'], c: '3' });
  runs = 0;
  t.deepEqual([await query(many(999, (n) => `f${n}=1`)), runs], [['query query'], 9]);
});

const Tree = z.object({
  ids: texts,
  get kids() {
    return z.array(Tree).optional();
  },
});
const split = (value) => (typeof value === 'string' ? value.split(',') : value);
const Csv = Joi.extend({
  type: 'csv',
  base: Joi.array(),
  coerce: { from: 'string', method: (text) => ({ value: split(text) }) },
});
const REFUSED = ['body a'];
const DAY = '2024-01-02T00:00:00.000Z';

for (const [what, a, sent, expected] of [
  ['a date', z.coerce.date(), 'a=2024-01-02', DAY],
  ['a repeated date', z.coerce.date(), 'a=1&a=2', REFUSED],
  ['a list of dates', z.array(z.coerce.date()), 'a=2024-01-02', [DAY]],
  ['a repeated bigint', z.coerce.bigint().default(1n), 'a[]=1', REFUSED],
  ['anything', z.any(), 'a=1', '1'],
  ['anything, repeated', z.any(), 'a=1&a=2', ['1', '2']],
  ['a text that is split', z.preprocess(split, texts).optional(), 'a=1,2', ['1', '2']],
  [
    'a text that is split further out',
    z.preprocess(({ b }) => ({ b: split(b) }), z.object({ b: texts })),
    'a[b]=1,2',
    { b: ['1', '2'] },
  ],
  ['a list behind a preprocess', z.preprocess((value) => value, texts), 'a=1', ['1']],
  [
    'the last of a repeat',
    z.preprocess((value) => (Array.isArray(value) ? value.at(-1) : value), z.string()),
    'a=0&a=1',
    '1',
  ],
  ['a repeat that a preprocess flattens', z.preprocess(String, z.string()), 'a=0&a=1', REFUSED],
  ['a repeat that a preprocess throws on', z.preprocess((text) => text.trim(), z.string()), 'a=0&a=1', REFUSED],
  ['a repeat that a member of a union flattens', z.coerce.string().or(texts), 'a=0&a=1', REFUSED],
  ['a list behind a pipe', z.unknown().pipe(texts), 'a=1', ['1']],
  ['a custom list', z.custom(Array.isArray), 'a=1', ['1']],
  ['a list or undefined', z.undefined().or(texts), 'a=1', ['1']],
  ['a tuple', z.tuple([z.object({ b: texts })]), 'a[0][b]=1', [{ b: ['1'] }]],
  ['a record', z.record(z.string(), texts), 'a[b]=1', { b: ['1'] }],
  ['an intersection', z.object({ b: texts }).and(z.record(z.string(), z.any())), 'a[b]=1', { b: ['1'] }],
  ['a recursive object', Tree, 'a[ids]=1&a[kids][0][ids]=2', { ids: ['1'], kids: [{ ids: ['2'] }] }],
  ['a named list', texts.meta({ id: 'a/b~c' }), 'a=1', ['1']],
  ['a part that it cannot describe', mini.array(mini.string()), 'a=1', ['1']],
  ['a nullable object that lacks a field', z.object({ b: texts, c: z.string() }).nullable(), 'a[b]=1', ['body a.c']],
]) {
  test(`zod is given ${what} rightly`, async (t) => {
    const outcome = await (await routeWith(t, z.object({ a }))).form(sent);
    t.deepEqual(outcome.a ?? outcome, expected);
  });
}

for (const [what, schema, sent, expected] of [
  ['a Joi extension that splits a text', Joi.object({ a: Csv.csv() }), 'a=1,2', { a: ['1', '2'] }],
  ['a Joi pattern of keys', Joi.object().pattern(/^\p{Lu}/u, Joi.array()), 'É=1', { É: ['1'] }],
  [
    'a Joi field that takes some texts or a list',
    Joi.object({
      a: Joi.alternatives(Joi.string().pattern(/^[a-z]+$/), Joi.array()),
    }),
    'a=2',
    { a: ['2'] },
  ],
  ['an ArkType index signature', type({ '[string]': 'string[]' }), 'a=1', { a: ['1'] }],
  [
    'a valibot pipe that splits a text',
    v.object({
      a: v.pipe(
        v.string(),
        v.transform((text) => text.split('|')),
      ),
    }),
    'a=1|2',
    { a: ['1', '2'] },
  ],
  ['a zod record, with brackets in a key', z.record(z.string(), z.string()), 'a[0]=1', { 'a[0]': '1' }],
  ['a loose zod object, with brackets in a key', z.looseObject({}), 'a[0]=1', { a: ['1'] }],
]) {
  test(`${what} is given its query rightly`, async (t) => {
    t.deepEqual(await (await routeWith(t, schema)).query(encodeURI(sent)), expected);
  });
}

test('of two members of a valibot union that could both fit, the one with fewer lists is taken', async (t) => {
  const { whole, or, list, text } = libraries.valibot;
  const { query } = await routeWith(t, or(whole({ a: list(text), b: list(text) }), whole({ a: list(text), b: text })));
  t.deepEqual(await query('a=1&b=2'), { a: ['1'], b: '2' });
});

test('a repeat does no harm if the member of a union that fits ignores it', async (t) => {
  const { query } = await routeWith(t, z.object({ a: z.string() }).or(z.object({ b: z.string() })));
  t.deepEqual(await query('a=1&a=2&b=3'), { b: '3' });
});

test('the plain lists of yup are found in one run, and a transform still gets its text', async (t) => {
  const inputs = [];
  const schema = yup.object({
    rows: yup.array(yup.object({ ids: yup.array() })),
    csv: yup.array().transform((_, sent) => split(sent)),
  });
  const { form } = await routeWith(t, watched(schema, inputs));
  t.deepEqual([await form('rows[0][ids]=1'), inputs.length], [{ rows: [{ ids: ['1'] }] }, 1]);
  t.deepEqual(await form('csv=1,2'), { csv: ['1', '2'] });
});

test('a description that leaves out a list, or that metadata has overwritten, misleads no request', async (t) => {
  const tags = z.array(z.string());
  for (const [schema, sent] of [
    [z.looseObject({}).pipe(z.object({ tags })), 'tags=a'],
    [z.record(z.string(), z.unknown()).pipe(z.object({ tags })), 'tags=a'],
    [
      z.object({
        tags: z
          .string()
          .transform((text) => text.split(','))
          .meta({ type: 'array' }),
      }),
      'tags=a',
    ],
    [z.union([z.object({ tags, kind: z.preprocess(() => undefined, z.undefined()) }), z.object({})]), 'tags=a'],
  ]) {
    const { tags: read } = await (await routeWith(t, schema)).query(sent);
    t.deepEqual(read, ['a']);
  }
});

test('a long list with a gap in its indices is a list, and a record keeps such keys', async (t) => {
  const { form } = await routeWith(t, z.object({ list: z.array(z.string()), byId: z.record(z.string(), z.string()) }));
  t.deepEqual(await form('list[30]=a&list[4]=b&byId[30]=c'), { list: ['b', 'a'], byId: { 30: 'c' } });
});
