import { setImmediate } from 'node:timers/promises';
import test from 'ava';
import { Container } from 'inversify';
import { bindPerRequest } from 'koa-interceptors';
import { fail, mvcOf, ok, start } from '../support/app.js';

const notesOf = (error) => error.stack.match(/while making the bean \S+/g);

/** Serves each bean under its name, and keeps the errors that an exception resolver is asked about. */
async function serving(t, container, isHandled = false) {
  const seen = [];
  const resolveException = (ctx, _handler, error) => (seen.push(error), (ctx.body = 'resolved'), isHandled);
  const site = await start(
    t,
    { addExceptionResolvers: (registry) => registry.addExceptionResolver({ resolveException }) },
    (router, mvc) => router.get('/:id', (ctx) => mvc.resolve(ctx, ctx.params.id)),
    { container },
  );
  return { ...site, seen };
}

const factories = {
  sync: (ctx) => ctx.state.user.name,
  async: (ctx) => setImmediate().then(() => ctx.state.user.name),
};
for (const [kind, factory] of Object.entries(factories)) {
  test(`the logged stack names the bean whose ${kind} factory failed, not those that waited for it`, async (t) => {
    const container = new Container();
    bindPerRequest(container, 'userName', factory);
    bindPerRequest(container, 'audit', (_ctx, beans) => beans.getAsync('userName'));
    container.bind('guard').toResolvedValue(() => ({ preHandle: () => true }), ['audit']);
    const { send, errors } = await start(
      t,
      (registry) => registry.addInterceptor('guard'),
      (router) => router.get('/', ok),
      { container },
    );
    t.like(await send('/'), { status: 500, text: 'Internal Server Error' });
    t.true(errors[0] instanceof TypeError);
    t.deepEqual(errors.map(notesOf), [['while making the bean userName']]);
  });
}

test('an error keeps its identity, status and exposed message, and a shared one names only its latest bean', async (t) => {
  const shared = Object.assign(new Error('Log in first'), { status: 401, expose: true });
  const container = new Container();
  for (const id of ['a', 'b']) bindPerRequest(container, id, fail(shared));
  const { send, seen } = await serving(t, container);
  for (const id of ['a', 'a', 'b']) {
    t.like(await send(`/${id}`), { status: 401, text: 'Log in first' });
    t.is(seen.pop(), shared);
    t.deepEqual(notesOf(shared), [`while making the bean ${id}`]);
  }
});

test('a frozen error reaches the resolvers as it is, and one warning names the bean', async (t) => {
  const warnings = [];
  const listener = ({ message }) => message.includes('frozenBean') && warnings.push(message);
  process.on('warning', listener);
  t.teardown(() => process.off('warning', listener));
  const frozen = Object.freeze(Object.assign(new Error('No tenant'), { status: 409 }));
  const container = new Container();
  bindPerRequest(container, 'frozenBean', fail(frozen));
  const { send, seen } = await serving(t, container, true);
  for (let round = 0; round < 2; round++) {
    t.like(await send('/frozenBean'), { status: 409, text: 'resolved' });
    t.is(seen.pop(), frozen);
  }
  t.deepEqual(warnings, ['The bean frozenBean could not be made for a request: No tenant']);
});

test('a circle of dynamic values is called one', async (t) => {
  const container = new Container();
  container.bind('a').toDynamicValue((context) => context.get('b'));
  container.bind('b').toDynamicValue((context) => context.get('a'));
  await t.throwsAsync(
    mvcOf((registry) => registry.addInterceptor('a'), container),
    { code: 'UNRESOLVED_BEAN', message: /circular dependency/i },
  );
});
