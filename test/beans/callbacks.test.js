import { setTimeout } from 'node:timers/promises';
import test from 'ava';
import { Container } from 'inversify';
import { bindPerRequest } from 'koa-interceptors';
import { start } from '../support/app.js';
import { resolving, withUser } from '../support/beans.js';

const bindings = {
  'a dynamic value': (binding, get) => binding.toDynamicValue(get),
  'an activation handler': (binding, get) => binding.toResolvedValue(() => ({})).onActivation(get),
  "a container's activation handler"(binding, get, container) {
    binding.toResolvedValue(() => ({}));
    container.onActivation('greeting', get);
  },
};

for (const [title, bind] of Object.entries(bindings)) {
  test(`${title} gets its own request's bean in a callback that another request runs`, async (t) => {
    const waiting = [];
    const inBatch = (callback) => waiting.push(callback) === 2 && waiting.forEach((each) => each());
    const container = new Container();
    bindPerRequest(container, 'user', (ctx) => ctx.query.user);
    bind(
      container.bind('greeting'),
      (context) => new Promise((resolve) => inBatch(() => resolve(context.get('user')))),
      container,
    );
    const { send } = await start(
      t,
      {},
      (r, mvc) => r.get('/', async (ctx) => (ctx.body = await mvc.resolve(ctx, 'greeting'))),
      { container },
    );
    const responses = await Promise.all([send('/?user=a'), send('/?user=b')]);
    t.deepEqual(
      responses.map(({ text }) => text),
      ['a', 'b'],
    );
  });
}

test("a singleton's callback that a request's bean runs cannot get that request's beans", async (t) => {
  const waiting = [];
  const container = withUser();
  container
    .bind('keeper')
    .toDynamicValue((context) => new Promise((resolve) => waiting.push(() => resolve(context.getAsync('user')))))
    .inSingletonScope();
  container.bind('flush').toDynamicValue(() => waiting.pop()());
  const { ask } = await resolving(t, container, (resolve) => Promise.all([resolve('keeper'), resolve('flush')]));
  t.is(await ask(), 'CAPTIVE_BEAN');
});

test('a timer that outlives its dynamic value has no request in reach', async (t) => {
  const container = withUser();
  container.bind('service').toDynamicValue(() => ({ later: setTimeout(1).then(() => container.get('user')) }));
  const { ask } = await resolving(t, container, async (resolve) => (await resolve('service')).later);
  t.is(await ask(), 'OUTSIDE_REQUEST');
});
