import test from 'ava';
import { Container } from 'inversify';
import { bindPerRequest } from 'koa-interceptors';
import { start } from '../support/app.js';

const bindings = {
  'a dynamic value': (binding, get) => binding.toDynamicValue(get),
  'an activation handler': (binding, get) => binding.toResolvedValue(() => ({})).onActivation(get),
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
