import { bodyParser } from '@koa/bodyparser';
import multer from '@koa/multer';
import { type } from 'arktype';
import test from 'ava';
import Joi from 'joi';
import { koaBody } from 'koa-body';
import { RequestParam } from 'koa-interceptors/controllers';
import request from 'supertest';
import * as v from 'valibot';
import { z } from 'zod';
import { z as z3 } from 'zod-3';
import { fail } from '../support/app.js';
import { startControllers } from '../support/controllers.js';
import { controllerOf, echo } from '../support/mapped.js';
import { libraries } from './libraries.js';
import { outcomeOf, routeWith } from './route-with.js';

for (const [library, { whole, list, text, note, number }] of Object.entries(libraries)) {
  const notes = note ? list(note) : Joi.array().items(Joi.string().default('')).sparse();

  test(`with ${library}, a blank keeps its place in a list that takes one`, async (t) => {
    const schema = whole({ item: list(text), note: notes });
    const site = await routeWith(t, schema, koaBody({ multipart: true }));
    const nesting = await routeWith(t, schema, multer().none());
    for (const send of [site.query, site.form, site.multipart, nesting.multipart]) {
      for (const sent of ['item[0]=bolt&note[0]=&item[1]=gear&note[1]=urgent', 'item=bolt&note=&item=gear&note=urgent'])
        t.deepEqual(await send(sent), { item: ['bolt', 'gear'], note: ['', 'urgent'] });
      t.deepEqual(await send('item=bolt&note=&item=gear&note='), { item: ['bolt', 'gear'], note: ['', ''] });
      t.deepEqual(await send('item=bolt&note='), { item: ['bolt'], note: [''] });
      t.deepEqual(await send('item=&item=bolt&note=&note=urgent'), { item: ['bolt'], note: ['', 'urgent'] });
    }
  });

  test(`with ${library}, a refused blank is dropped from plain repeats, and fails among indices`, async (t) => {
    const qty = list(library === 'yup' ? number.required() : number);
    const schema = whole({ qty });
    const { query, form } = await routeWith(t, schema);
    const other = await routeWith(t, schema, koaBody({ multipart: true, includeUnparsed: true }));
    for (const [source, send] of [
      ['query', query],
      ['body', form],
      ['body', other.form],
      ['body', other.multipart],
    ]) {
      for (const sent of ['qty=&qty=5', 'qty[]=&qty[]=5', 'qty=&qty[0]=5'])
        t.deepEqual(await send(sent), { qty: [5] }, sent);
      t.deepEqual(await send('qty[0]=&qty[1]=5'), [`${source} qty.0`]);
      for (const sent of ['qty=', 'qty=&qty=']) t.deepEqual(await send(sent), [`${source} qty`]);
    }
    const rows = await routeWith(t, whole({ rows: list(schema) }));
    t.deepEqual(await rows.form('rows[7][qty][0]=&rows[7][qty][1]=5'), ['body rows.0.qty.0']);
    const sent = Array.from({ length: 60 }, (_, row) => `rows[${row}][qty]=&rows[${row}][qty]=5`).join('&');
    t.deepEqual(await rows.form(sent), { rows: Array.from({ length: 60 }, () => ({ qty: [5] })) });
  });

  test(`with ${library}, a parameter treats blanks alike`, async (t) => {
    const qty = list(library === 'yup' ? number.required() : number);
    const controller = controllerOf({
      '/note': [echo, RequestParam('a', notes)],
      '/qty': [echo, RequestParam('a', qty)],
    });
    const { server } = await startControllers(t, [controller], { before: [bodyParser()] });
    for (const [source, send] of Object.entries({
      query: (path, sent) => request(server).get(`${path}?${sent}`).then(outcomeOf),
      body: (path, sent) => request(server).post(path).type('form').send(sent).then(outcomeOf),
    })) {
      t.deepEqual(await send('/note', 'a[0]=&a[1]=urgent'), ['', 'urgent']);
      t.deepEqual(await send('/qty', 'a=&a=5'), [5]);
      t.deepEqual(await send('/qty', 'a[0]=&a[1]=5'), [`${source} a.0`]);
    }
  });
}

test('a blank is never coerced to a text', async (t) => {
  const { query } = await routeWith(t, z.object({ a: z.array(z.coerce.string()) }));
  t.deepEqual([await query('a=&a=1'), await query('a[0]=&a[1]=1')], [{ a: ['1'] }, ['query a.0']]);
});

test('nor does what is made of one reach an output of another shape', async (t) => {
  const texts = z.array(z.coerce.string());
  for (const [schema, expected] of [
    [z.object({ a: texts }).transform(({ a }) => ({ b: a })), { b: ['x'] }],
    [z.object({ a: z.array(z.any().transform((text) => new Date(text?.length))) }), { a: [new Date(1).toJSON()] }],
    [z3.object({ a: z3.array(z3.coerce.string().transform((id) => ({ id }))) }), { a: [{ id: 'x' }] }],
    [z.object({ a: texts.transform((items) => items.join()) }), { a: 'x' }],
    [z.object({ a: z.array(z.coerce.string().toUpperCase()) }), { a: ['X'] }],
    [
      v.object({
        a: v.array(
          v.pipe(
            v.unknown(),
            v.transform((text) => Number(text?.length)),
          ),
        ),
      }),
      { a: [1] },
    ],
    [z.object({ a: texts.transform((items) => new Set(items).size) }), { a: 1 }],
  ]) {
    const { query } = await routeWith(t, schema);
    t.deepEqual(await query('a=&a=x'), expected);
  }
  const { query } = await routeWith(t, z.object({ a: z.array(z.string().default('')) }));
  t.deepEqual(await query('a=&a=undefined'), { a: ['', 'undefined'] });
});

test('a blank that a preprocess throws on counts as refused, and other lists keep theirs', async (t) => {
  const a = z.array(z.preprocess((text) => text.trim(), z.string()));
  const { query } = await routeWith(t, z.object({ note: z.array(z.string().default('')), a }));
  t.deepEqual(await query('note=&note=y&a=&a=x'), { note: ['', 'y'], a: ['x'] });
  t.deepEqual(await query('note=y&a[0]=&a[1]=x'), ['query a.0']);
});

test('so does one that any other function throws on, but an error that comes only once is not blamed on it', async (t) => {
  const parsed = await routeWith(t, z.object({ a: z.array(z.preprocess((text) => JSON.parse(text), z.number())) }));
  t.deepEqual(await parsed.query('a=&a=1'), { a: [1] });

  let calls = 0;
  const flaky = z.object({ a: z.array(z.string().default('')) }).refine(() => calls++ > 0 || fail('down')());
  t.is(await (await routeWith(t, flaky)).query('a=&a=1'), 500);
});

test('nothing else in the output moves a blank', async (t) => {
  const rows = z
    .object({ title: z.string(), note: z.array(z.string().default('')), tag: z.array(z.coerce.string()) })
    .transform(({ title, note }) => [title, title, Number.NaN, ...note].join());
  const { query } = await routeWith(t, rows);
  t.is(await query('title=undefined&note=&note=x&tag=&tag=y'), 'undefined,undefined,NaN,,x');
});

test("a blank is given as '' to an item that names that text", async (t) => {
  for (const schema of [z.object({ a: z.array(z.email().or(z.literal(''))) }), type({ a: '(string.email | "")[]' })]) {
    const { query } = await routeWith(t, schema);
    for (const sent of ['a=&a=b@b.cc', 'a[0]=&a[1]=b@b.cc']) t.deepEqual(await query(sent), { a: ['', 'b@b.cc'] });
  }
});

test('but not if another member would coerce it, and a preprocess may take a blank that coerce would not', async (t) => {
  const numbers = await routeWith(t, z.object({ a: z.array(z.coerce.number().or(z.literal(''))) }));
  t.deepEqual(await numbers.query('a=&a=5'), { a: [5] });
  const texts = await routeWith(t, z.object({ a: z.array(z.preprocess((text) => text ?? '', z.coerce.string())) }));
  t.deepEqual(await texts.query('a[0]=&a[1]=5'), { a: ['', '5'] });
});

test('a transform may leave nothing of an indexed list', async (t) => {
  const ordered = z.array(z.coerce.number().default(0)).transform((items) => items.filter(Boolean));
  t.deepEqual(await (await routeWith(t, z.object({ a: ordered }))).query('a[0]=&a[1]=0'), { a: [] });
});

test('a fallback does not swallow a list for an indexed blank', async (t) => {
  const { query } = await routeWith(t, z.object({ a: z.array(z.string()).catch([]) }));
  t.deepEqual([await query('a=&a=x'), await query('a[0]=&a[1]=x')], [{ a: ['x'] }, ['query a.0']]);
});

test("with Joi, a blank keeps its place in a list whose items allow('')", async (t) => {
  const list = (item) => Joi.array().items(item);
  const { query } = await routeWith(t, Joi.object({ note: list(Joi.string().allow('')), qty: list(Joi.number()) }));
  t.deepEqual(await query('note[0]=&note[1]=urgent'), { note: ['', 'urgent'] });
  const anything = await routeWith(t, Joi.object({ note: list(Joi.any().allow('')) }));
  t.deepEqual(await anything.query('note[0]=&note[1]=x'), { note: ['', 'x'] });
  t.deepEqual(await query('note=&note=urgent&qty=&qty=5'), { note: ['', 'urgent'], qty: [5] });
});

test('a blank keeps its place when the output has another shape', async (t) => {
  const pairs = z
    .object({ item: z.array(z.string()), note: z.array(z.string().optional()) })
    .transform(({ item, note }) => item.map((name, index) => `${name} ${note[index] ?? '-'}`));
  t.deepEqual(await (await routeWith(t, pairs)).query('item=bolt&note=&item=gear&note=urgent'), [
    'bolt -',
    'gear urgent',
  ]);
});

test('a lone blank is missing wherever that is allowed', async (t) => {
  const { query } = await routeWith(t, z.object({ a: z.array(z.string().default('item')).default(['list']) }));
  t.deepEqual(await query('a='), { a: ['list'] });
});

for (const library of ['zod', 'zod 3', 'valibot', 'ArkType']) {
  test(`in a union of ${library}, one list loses its blank and another keeps it`, async (t) => {
    const { whole, or, list, text, note, literal } = libraries[library];
    const order = whole({ kind: literal('a'), ids: list(text), note: list(note), one: list(text) });
    const { query } = await routeWith(t, or(order, whole({ kind: literal('b') })));
    t.deepEqual(await query('kind=a&ids=&ids=1&note=&note=x&one=2'), {
      kind: 'a',
      ids: ['1'],
      note: ['', 'x'],
      one: ['2'],
    });
  });
}
