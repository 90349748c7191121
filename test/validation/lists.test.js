import { bodyParser } from '@koa/bodyparser';
import multer from '@koa/multer';
import test from 'ava';
import { koaBody } from 'koa-body';
import { ModelAttribute, RequestParam } from 'koa-interceptors/controllers';
import request from 'supertest';
import { z } from 'zod';
import { startControllers } from '../support/controllers.js';
import { controllerOf, echo } from '../support/mapped.js';
import { libraries } from '../validation/libraries.js';
import { outcomeOf, routeWith } from '../validation/route-with.js';

const boxes = Array.from({ length: 25 }, (_, index) => index);
const ticked = (name, count) =>
  boxes
    .slice(0, count)
    .map((box) => `${name}=${box}`)
    .join('&');

for (const [library, { object, strict, or, list, anyList, text, number, literal }] of Object.entries(libraries)) {
  test(`with ${library}, a query and a form give lists however they spell them`, async (t) => {
    const shape = { ids: list(number), tag: or(list(text), literal('all')), any: anyList, n: number };
    const { query, form } = await routeWith(t, object(shape));
    for (const send of [query, form]) {
      t.deepEqual(await send('ids=1&tag=a&any=b&n=2'), { ids: [1], tag: ['a'], any: ['b'], n: 2 });
      t.deepEqual(await send('tag=all'), { tag: 'all' });
      t.deepEqual(await send('ids[]=1&ids[]=2&tag[]=a'), { ids: [1, 2], tag: ['a'] });
      t.deepEqual(await send('ids[1]=2&ids[0]=1'), { ids: [1, 2] });
      for (const name of ['ids', 'ids[]']) t.deepEqual(await send(ticked(name, 21)), { ids: boxes.slice(0, 21) });
      t.deepEqual(await send(`ids=&${ticked('ids', 25)}`), { ids: boxes });
    }
    t.deepEqual(await query('ids=x'), ['query ids.0']);
    for (const sent of ['n=1&n=2', 'n[]=1&n[]=2', ticked('n', 21)])
      t.deepEqual([await query(sent), await form(sent)], [['query n'], ['body n']]);
  });

  test(`with ${library}, a parameter takes a list`, async (t) => {
    const controller = controllerOf({
      '/ids': [echo, RequestParam('ids', list(number))],
      '/tag': [echo, RequestParam('tag', or(list(text), literal('all')))],
      '/n': [echo, RequestParam('n', number)],
    });
    const { server } = await startControllers(t, [controller], { before: [koaBody()] });
    const outcomes = [];
    for (const url of ['/ids?ids=1', '/ids?ids[]=1&ids[]=2', '/tag?tag=a', '/tag?tag=all', '/n?n=1&n=2'])
      outcomes.push(outcomeOf(await request(server).get(url)));
    t.deepEqual(outcomes, [[1], [1, 2], ['a'], 'all', ['query n']]);
    t.deepEqual(outcomeOf(await request(server).post('/ids').type('form').send(ticked('ids', 25))), boxes);
  });

  test(`with ${library}, lists are found in nested fields, strict objects and unions of objects`, async (t) => {
    const nested = await routeWith(
      t,
      object({ filter: object({ ids: list(number) }), rows: list(object({ ids: list(number) })) }),
    );
    t.deepEqual(await nested.form('filter[ids]=1&rows[0][ids]=2'), { filter: { ids: [1] }, rows: [{ ids: [2] }] });
    t.deepEqual(await (await routeWith(t, strict({ ids: list(number) }))).query('ids[]=1'), { ids: [1] });
    const union = await routeWith(t, or(strict({ q: text, a: list(text), b: list(text) }), strict({ id: text })));
    t.deepEqual(await union.query('q=1&a=2&b=3'), { q: '1', a: ['2'], b: ['3'] });
  });

  test(`with ${library}, a schema that names a field with brackets gets it under that name`, async (t) => {
    const { query } = await routeWith(t, object({ 'ids[]': list(number) }));
    t.deepEqual(await query('ids[]=1&ids[]=2'), { 'ids[]': [1, 2] });
  });
}

test('a model and a multipart form take the same lists', async (t) => {
  class Ticks {
    ids = [];
  }
  const controller = controllerOf({
    '/': [echo, ModelAttribute(Ticks)],
    '/named': [echo, RequestParam('ids[]', z.array(z.string()))],
  });
  const { server } = await startControllers(t, [controller], { before: [bodyParser()] });
  t.deepEqual(outcomeOf(await request(server).get('/?ids[]=1&ids[]=2')), { ids: ['1', '2'] });
  t.deepEqual(outcomeOf(await request(server).get('/named?ids[]=1')), ['1']);
  t.deepEqual(outcomeOf(await request(server).post('/').type('form').send(ticked('ids', 25))), {
    ids: boxes.map(String),
  });
  for (const parser of [koaBody({ multipart: true }), multer().none()]) {
    const site = await routeWith(t, z.object({ ids: z.array(z.string()) }), parser);
    t.deepEqual(outcomeOf(await request(site.server).post('/').field('ids[]', '1')), { ids: ['1'] });
  }
});

test('what only resembles a list does not become one', async (t) => {
  const short = z.custom((text) => text.length <= 5 && /^\d+$/.test(text));
  t.deepEqual(await (await routeWith(t, z.object({ a: short }))).query('a=1234567'), ['query a']);
  const either = z.union([z.object({ a: short, b: z.literal('b') }), z.object({ c: z.string() })]);
  t.deepEqual(await (await routeWith(t, either)).query('a=1234567&b=b'), ['query query']);

  const { form, server } = await routeWith(t, z.object({ counts: z.record(z.string(), z.string()) }));
  t.deepEqual(await form('counts[20]=a&counts[300]=b'), { counts: { 20: 'a', 300: 'b' } });
  const json = { counts: { ...boxes.map(String) } };
  t.deepEqual(outcomeOf(await request(server).post('/').send(json)), json);
});

test('a list that is too short is told so', async (t) => {
  const { server } = await routeWith(t, z.object({ a: z.array(z.string()).min(2, 'pick two') }));
  t.deepEqual((await request(server).get('/?a=xy')).body.errors, [{ name: 'a', source: 'query', detail: 'pick two' }]);
});

test('one request runs a schema a bounded number of times', async (t) => {
  const runsFor = async (schema) => {
    let runs = 0;
    const { query } = await routeWith(
      t,
      z.preprocess((input) => (runs++, input), schema),
    );
    t.deepEqual(await query(boxes.map((box) => `f${box}=1`).join('&')), ['query query']);
    return runs;
  };
  t.is(await runsFor(z.object({ f0: z.string() }).refine(() => false)), 1);
  t.is(await runsFor(z.union([z.object({ a: z.string() }), z.object({ b: z.string() })])), 1);
});
