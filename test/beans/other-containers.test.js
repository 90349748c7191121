// A toFactory that a container made before any WebMvc, which has none of our wrappers yet. So all are made up front.
import { setImmediate } from 'node:timers/promises';
import test from 'ava';
import { Container } from 'inversify';
import { resolving, withUser } from '../support/beans.js';

const userOf = async (resolve) => (await resolve('service')).user.name;

/** A child whose parent has made `make`, which gets the singleton that `makeSingleton(parent)` gives. */
function childOfFactory(makeSingleton) {
  const parent = withUser();
  parent.bind('config').toConstantValue({});
  parent
    .bind('singleton')
    .toDynamicValue(() => makeSingleton(parent))
    .inSingletonScope();
  parent.bind('outer').toResolvedValue((singleton) => singleton, ['singleton']);
  parent.bind('make').toFactory((context) => () => context.getAsync('outer'));
  return Object.assign(new Container({ parent }), { parent, make: parent.get('make') });
}

const keeping = (parent) => ({ config: parent.get('config'), user: parent.get('user') });
for (const [kind, child] of Object.entries({
  'a singleton': childOfFactory(keeping),
  'an async singleton': childOfFactory((parent) => setImmediate(parent).then(keeping)),
})) {
  test(`${kind} that such a factory makes cannot keep a request's bean`, async (t) => {
    child.bind('service').toDynamicValue((context) => context.get('make')());
    const { askTwo } = await resolving(t, child, userOf);
    for (const result of await askTwo()) t.regex(result, /^(?:OUTSIDE_REQUEST|CAPTIVE_BEAN)$/);
  });
}

const harmless = childOfFactory(() => 'pool');
test('the request is in reach again once that singleton is made', async (t) => {
  harmless.bind('service').toDynamicValue((context) => (context.get('make')(), { user: harmless.get('user') }));
  t.deepEqual(await (await resolving(t, harmless, userOf)).askTwo(), ['ann', 'bob']);
});

const withConstant = childOfFactory(() => 'unused');
test('a transient bean that such a factory makes has the request in reach', async (t) => {
  const { parent, make } = withConstant;
  parent.bind('named').toDynamicValue(() => parent.get('user'));
  parent.rebind('outer').toResolvedValue((user) => ({ user }), ['named', 'config']);
  withConstant.bind('service').toDynamicValue(() => make());
  t.deepEqual(await (await resolving(t, withConstant, userOf)).askTwo(), ['ann', 'bob']);
});
