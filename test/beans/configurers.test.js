import test from 'ava';
import { Container } from 'inversify';
import { createWebMvc, MappedInterceptor, WebMvcConfigurer } from 'koa-interceptors';
import { countBindings } from '../../dist/beans/collect.js';
import { deny, stamp } from '../support/app.js';
import { adds, chainOf, configure, injecting } from '../support/beans.js';

function family(size, options) {
  const containers = [new Container(options)];
  while (containers.length < size) containers.push(new Container({ ...options, parent: containers.at(-1) }));
  return containers;
}

test("a child's override of an aliased configurer replaces that one, and no other", async (t) => {
  const [parent, child] = family(2);
  parent.bind('Logging').toConstantValue(adds('parent logging'));
  parent.bind(WebMvcConfigurer).toService('Logging');
  configure(parent, 'security');
  child.bind('Logging').toConstantValue(adds('child logging'));
  t.is(await chainOf(t, child), 'child logging, security');
  t.is(await chainOf(t, parent), 'parent logging, security');
});

test('an alias of several configurers runs them all', async (t) => {
  const container = new Container();
  for (const name of ['a', 'b']) container.bind('Several').toConstantValue(adds(name));
  container.bind(WebMvcConfigurer).toService('Several');
  configure(container, 'security');
  t.is(await chainOf(t, container), 'a, b, security');
});

test('an alias that leads to nothing is a start-up error', async (t) => {
  const container = new Container();
  container.bind(WebMvcConfigurer).toService('Missing');
  await t.throwsAsync(createWebMvc(container), { code: 'UNRESOLVED_BEAN', message: /Missing/ });
});

test('an alias of an alias that leads to nothing is one too', async (t) => {
  const container = new Container();
  container.bind(WebMvcConfigurer).toService('Alias');
  container.bind('Alias').toService('Missing');
  await t.throwsAsync(createWebMvc(container), { code: 'UNRESOLVED_BEAN', message: /Missing/ });
});

const constraints = {
  name: (syntax) => (syntax.whenNamed ?? syntax.whenTargetNamed).call(syntax, 'security'),
  tag: (syntax) => (syntax.whenTagged ?? syntax.whenTargetTagged).call(syntax, 'kind', 'security'),
  condition: (syntax) => syntax.when(() => false),
};
for (const [kind, constrain] of Object.entries(constraints)) {
  test(`a configurer or MappedInterceptor that a ${kind} leaves out is a start-up error`, async (t) => {
    for (const [id, bean, message] of [
      [WebMvcConfigurer, adds('security'), /WebMvcConfigurer.*Remove the constraint/],
      [MappedInterceptor, new MappedInterceptor(deny), /MappedInterceptor.*Remove the constraint/],
    ]) {
      const [parent, child] = family(2);
      constrain(parent.bind(id).toConstantValue(bean));
      configure(child, 'other');
      for (const container of [parent, child])
        await t.throwsAsync(createWebMvc(container), { code: 'INVALID_CONFIGURATION', message });
    }
  });
}

test('a configurer whose condition holds takes part', async (t) => {
  const container = new Container();
  configure(container, 'security').when(() => true);
  t.is(await chainOf(t, container), 'security');
});

test('ancestors come first, in whatever order they were bound', async (t) => {
  const containers = family(5);
  for (const index of [3, 1, 0]) configure(containers[index], `c${index}`);
  t.is(await chainOf(t, containers[4]), 'c0, c1, c3');
});

test("an ancestor's configurer takes its dependencies from the child, and is activated", async (t) => {
  class Security {
    constructor(role) {
      this.role = role;
    }
    addInterceptors(registry) {
      registry.addInterceptor(stamp(this.role));
    }
  }
  const [parent, child] = family(2);
  parent.bind(WebMvcConfigurer).to(injecting(Security, 'role'));
  parent.onActivation(WebMvcConfigurer, (_context, bean) => Object.assign(bean, { role: `active ${bean.role}` }));
  child.bind('role').toConstantValue('admin');
  configure(child, 'own');
  t.is(await chainOf(t, child), 'active admin, own');
});

test('configurers follow snapshot, restore and unbind, and start-up leaves getAll as it was', async (t) => {
  const [parent, child] = family(2);
  configure(parent, 'kept');
  configure(child, 'own');
  parent.snapshot();
  configure(parent, 'temporary');
  t.is(await chainOf(t, child), 'kept, temporary, own');
  t.is(child.getAll(WebMvcConfigurer).length, 1);
  parent.restore();
  child.unbind(WebMvcConfigurer);
  t.is(await chainOf(t, child), 'kept');
});

test('countBindings counts every binding of every ancestor, and autobind adds none', async (t) => {
  const [grandparent, parent, child] = family(3, { autobind: true });
  constraints.name(configure(grandparent, 'named'));
  child.bind(WebMvcConfigurer).toDynamicValue(() => t.fail('It was resolved.'));
  const counts = (id) => [grandparent, parent, child].map((container) => countBindings(container, id));
  t.deepEqual(counts(WebMvcConfigurer), [1, 1, 2]);
  configure(parent, 'later');
  t.deepEqual(counts(WebMvcConfigurer), [1, 2, 3]);
  for (let round = 0; round < 2; round++) t.deepEqual(counts(MappedInterceptor), [0, 0, 0]);

  const fresh = new Container({ autobind: true });
  await createWebMvc(fresh);
  t.is(countBindings(fresh, MappedInterceptor), 0);
});

test('an unsupported container is told which versions work', async (t) => {
  const older = { bind() {}, get() {}, isBound: () => false };
  await t.throwsAsync(createWebMvc(older), {
    code: 'INVALID_CONFIGURATION',
    message: /inversify 6\.2, 7\.11 or 8, but got one of another version/,
  });
  await t.throwsAsync(createWebMvc(undefined), { message: /6\.2, 7\.11 or 8, but got undefined/ });
});

test('a configurer that is bound while another is being made stays bound', async (t) => {
  const [parent, child] = family(2);
  parent.bind(WebMvcConfigurer).toDynamicValue(() => (configure(child, 'late'), adds('first')));
  await createWebMvc(child);
  t.deepEqual([countBindings(parent, WebMvcConfigurer), countBindings(child, WebMvcConfigurer)], [1, 2]);
});
