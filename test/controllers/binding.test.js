import { bodyParser } from '@koa/bodyparser';
import multer from '@koa/multer';
import test from 'ava';
import { koaBody } from 'koa-body';
import { ModelAttribute, NotNull, RequestParam } from 'koa-interceptors/controllers';
import request from 'supertest';
import { z } from 'zod';
import { startControllers } from '../support/controllers.js';
import { controllerOf, echo } from '../support/mapped.js';
import { outcomeOf } from '../validation/route-with.js';

class Address {
  city;
  zip = '';
}
NotNull()(Address.prototype, 'city');

/** A function that sends a query to a model whose address starts as `initial`. */
async function personWith(t, initial, method = echo) {
  class Person {
    address = initial;
  }
  ModelAttribute(Address)(Person.prototype, 'address');
  const { server } = await startControllers(t, [controllerOf({ '/': [method, ModelAttribute(Person)] })]);
  return (query) => request(server).get(`/?${query}`).then(outcomeOf);
}

const inParis = () => Object.assign(new Address(), { city: 'Paris', zip: '75001' });

test('a nested model that the request leaves out keeps its initial value', async (t) => {
  const initial = inParis();
  const send = await personWith(t, initial, ({ address }) => echo([address === initial, address]));
  for (const query of ['', 'address.city=']) t.deepEqual(await send(query), [true, { city: 'Paris', zip: '75001' }]);
});

test('a nested model that is sent in part keeps the rest, and a shared initial value is not changed', async (t) => {
  const initial = inParis();
  const send = await personWith(t, initial);
  t.deepEqual(await send('address.zip=75002'), { address: { city: 'Paris', zip: '75002' } });
  t.deepEqual(initial, inParis());
});

test("a nested model's fields keep their types and its functions their instance, whatever its initial value holds", async (t) => {
  class Page {
    size = 20;
    twice = () => 2 * this.size;
  }
  class Search {
    page = Object.assign(new Page(), { size: undefined, more: true });
  }
  ModelAttribute(Page)(Search.prototype, 'page');
  const method = ({ page }) => echo([page.size, page.twice(), page.more]);
  const { server } = await startControllers(t, [controllerOf({ '/': [method, ModelAttribute(Search)] })]);
  t.deepEqual(outcomeOf(await request(server).get('/?page.size=5')), [5, 10, true]);
  t.deepEqual(outcomeOf(await request(server).get('/?page.size=abc')), ['query page.size']);
});

test("a parameter with an index never gets another row's value from a form", async (t) => {
  const controller = controllerOf({ '/': [echo, RequestParam('qty[1]')] });
  const { server } = await startControllers(t, [controller], { before: [bodyParser(), multer().none()] });
  t.is(outcomeOf(await request(server).post('/').type('form').send('qty[1]=x&qty[2]=y')), 'x');
  t.is(outcomeOf(await request(server).post('/').type('form').send('qty[2]=x&qty[3]=y')), undefined);
  t.is(outcomeOf(await request(server).post('/').field('qty[1]', 'x').field('qty[2]', 'y')), 'x');

  const clean = (ctx, next) => ((ctx.request.body.qty = ['clean']), next());
  const cleaning = await startControllers(t, [controller], { before: [bodyParser(), clean] });
  t.is(outcomeOf(await request(cleaning.server).post('/').type('form').send('qty[1]=dirty')), 'clean');
});

test("a nested model's initial value must meet its constraints", async (t) => {
  t.deepEqual(await (await personWith(t, new Address()))(''), ['query address.city']);
});

test("a blank keeps its place in a model's list if it was sent with an index or as JSON", async (t) => {
  class Order {
    note = [];
  }
  const controller = controllerOf({ '/': [echo, ModelAttribute(Order)] });
  const { server } = await startControllers(t, [controller], { before: [bodyParser()] });
  for (const [sent, note] of [
    ['note[0]=&note[1]=urgent', ['', 'urgent']],
    ['note=&note=urgent', ['urgent']],
    ['note=&note=', []],
  ]) {
    t.deepEqual(outcomeOf(await request(server).get(`/?${sent}`)), { note }, sent);
    t.deepEqual(outcomeOf(await request(server).post('/').type('form').send(sent)), { note }, sent);
  }
  const json = { note: ['', 'urgent'] };
  t.deepEqual(outcomeOf(await request(server).post('/').send(json)), json);
});

for (const [name, parsers] of Object.entries({
  '@koa/bodyparser and multer': [bodyParser(), multer().none()],
  'koa-body': [koaBody({ multipart: true })],
})) {
  test(`a parameter with dots or brackets in its name is read from a query and from the forms of ${name}`, async (t) => {
    const names = ['user.name', 'user[name]', 'a.b.c', 'rows[0].name', 'rows[0][name]', 'box.length', 'ids[]'];
    const controller = controllerOf({
      ...Object.fromEntries(names.map((each, index) => [`/${index}`, [echo, RequestParam(each)]])),
      '/list': [echo, RequestParam('user.tags[]', z.array(z.string()))],
    });
    const { server } = await startControllers(t, [controller], { before: parsers });
    const sendAll = async (path, field) => [
      outcomeOf(await request(server).get(`${path}?${field}=ann`)),
      outcomeOf(await request(server).post(path).type('form').send(`${field}=ann`)),
      outcomeOf(await request(server).post(path).field(field, 'ann')),
    ];
    for (const [index, field] of names.entries())
      t.deepEqual(await sendAll(`/${index}`, field), ['ann', 'ann', 'ann'], field);
    t.deepEqual(await sendAll('/list', 'user.tags[]'), [['ann'], ['ann'], ['ann']]);
    t.deepEqual(await sendAll('/0', 'user'), [undefined, undefined, undefined]);
    t.deepEqual(await sendAll('/5', 'box[]'), [undefined, undefined, undefined]);
  });
}
