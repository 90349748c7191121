import { setImmediate } from 'node:timers/promises';
import test from 'ava';
import { Container, ContainerModule, inject, multiInject, optional } from 'inversify';
import { bindPerRequest, KoaContext } from 'koa-interceptors';
import { gate, mvcOf } from '../support/app.js';
import { injecting, resolving, withUser } from '../support/beans.js';

class Repo {
  constructor(user) {
    this.user = user;
  }
}
injecting(Repo, 'user');

const CAPTIVE = ['CAPTIVE_BEAN', 'CAPTIVE_BEAN'];
const userOf = async (resolve) => (await resolve('service')).user.name;

/** Ways to bind a `service` that gets a Repo without declaring it. */
const hiddenGets = {
  'a dynamic value': (c) => c.bind('service').toDynamicValue((context) => context.get(Repo)),
  'a dynamic value, after an await': (c) =>
    c.bind('service').toDynamicValue((context) => setImmediate().then(() => context.getAsync(Repo))),
  'a getAll': (c) => c.bind('service').toDynamicValue((context) => context.getAll(Repo)[0]),
  "a binding's onActivation": (c) =>
    c
      .bind('service')
      .toResolvedValue(() => ({}), [KoaContext])
      .onActivation((context) => context.get(Repo)),
  "the container's async onActivation": (c) => {
    c.bind('service').toResolvedValue(() => ({}));
    c.onActivation('service', (context) => setImmediate().then(() => context.get(Repo)));
  },
  'a resolved value that uses the container': (c) => c.bind('service').toResolvedValue(() => c.get(Repo), ['user']),
  'a toFactory function': (c) => {
    c.bind('make').toFactory((context) => () => context.get(Repo));
    c.bind('service').toResolvedValue((make) => make(), ['make']);
  },
  'a child container made on the spot': (c) =>
    c.bind('service').toDynamicValue(() => new Container({ parent: c }).get(Repo)),
  'a per-request factory': (c) => bindPerRequest(c, 'service', (_ctx, beans) => beans.get(Repo)),
};
for (const [title, bindService] of Object.entries(hiddenGets)) {
  test(`a get in ${title} serves a transient bean, and refuses a captive`, async (t) => {
    const container = withUser();
    container.bind(Repo).toSelf();
    bindService(container);
    const { askTwo } = await resolving(t, container, userOf);
    t.deepEqual(await askTwo(), ['ann', 'bob']);

    container.rebind(Repo).toSelf().inSingletonScope();
    t.deepEqual(await askTwo(), CAPTIVE);
    container
      .rebind(Repo)
      .toDynamicValue((context) => new Repo(context.get('user')))
      .inSingletonScope();
    t.deepEqual(await askTwo(), CAPTIVE);
  });
}

test("a captive behind an interceptor's dynamic value is a start-up error", async (t) => {
  const container = withUser();
  container.bind(Repo).toSelf().inSingletonScope();
  container.bind('guard').toDynamicValue((context) => ({ repo: context.get(Repo), preHandle: () => true }));
  await t.throwsAsync(
    mvcOf((registry) => registry.addInterceptor('guard'), container),
    { code: 'CAPTIVE_BEAN', message: /singleton Repo.*Repo -> user/ },
  );
});

test("a parent's rebind after start-up cannot make an interceptor's dependency captive", async (t) => {
  const parent = withUser();
  parent.bind(Repo).toSelf();
  parent.bind('guard').toResolvedValue(() => ({ preHandle: () => true }), [Repo]);
  const container = new Container({ parent });
  const { send, errors } = await resolving(t, container, String, (registry) => registry.addInterceptor('guard'));
  t.is((await send('/')).status, 200);
  parent.rebind(Repo).toSelf().inSingletonScope();
  t.is((await send('/')).status, 500);
  t.like(errors, [{ code: 'CAPTIVE_BEAN' }]);
});

test('nor can a rebind while a request waits for its bean', async (t) => {
  const [asked, release] = [gate(), gate()];
  const container = new Container();
  bindPerRequest(container, 'user', (ctx) => (asked.open(), release.opened.then(() => ({ name: ctx.query.user }))));
  container.bind(Repo).toSelf();
  container.bind('service').toResolvedValue((repo) => repo, [Repo]);
  const { ask } = await resolving(t, container, userOf);
  const first = ask('ann');
  await asked.opened;
  container.rebind(Repo).toSelf().inSingletonScope();
  release.open();
  t.deepEqual([await first, await ask('bob')], ['ann', 'CAPTIVE_BEAN']);
});

test('a singleton that is bound for one parent only cannot hide a get', async (t) => {
  const container = withUser();
  container
    .bind(Repo)
    .toDynamicValue((context) => new Repo(context.get('user')))
    .inSingletonScope()
    .whenParentIs('service');
  container.bind('service').toResolvedValue((repo) => repo, [Repo, KoaContext]);
  t.deepEqual(await (await resolving(t, container, userOf)).askTwo(), CAPTIVE);
});

test('a singleton that failed once cannot capture on its second try', async (t) => {
  let tries = 0;
  const container = withUser();
  container
    .bind(Repo)
    .toDynamicValue((context) => {
      if (tries++ === 0) throw new Error('not yet');
      return new Repo(context.get('user'));
    })
    .inSingletonScope();
  container.bind('service').toResolvedValue((repo) => repo, [Repo, KoaContext]);
  t.deepEqual(await (await resolving(t, container, userOf)).askTwo(), ['not yet', 'CAPTIVE_BEAN']);
});

test("an unrelated container's singleton cannot capture", async (t) => {
  const [container, other] = [withUser(), new Container()];
  other
    .bind(Repo)
    .toDynamicValue(() => new Repo(container.get('user')))
    .inSingletonScope();
  container.bind('service').toDynamicValue(() => other.get(Repo));
  t.deepEqual(await (await resolving(t, container, userOf)).askTwo(), CAPTIVE);
});

test('nor can one that a factory of an unknown container reaches', async (t) => {
  const parent = withUser();
  parent.bind(Repo).toSelf().inSingletonScope();
  parent.bind('make').toFactory((context) => () => context.get(Repo));
  const make = parent.get('make');
  parent.bind('service').toDynamicValue(() => make());
  const { askTwo } = await resolving(t, new Container({ parent }), userOf);
  t.deepEqual(await askTwo(), ['OUTSIDE_REQUEST', 'OUTSIDE_REQUEST']);
});

test('a class that autobind makes a singleton is a captive too', async (t) => {
  const container = withUser({ defaultScope: 'Singleton' });
  container
    .bind('service')
    .toDynamicValue((context) => context.get(Repo, { autobind: true }))
    .inTransientScope();
  t.deepEqual(await (await resolving(t, container, userOf)).askTwo(), CAPTIVE);

  const transient = withUser({ autobind: true });
  transient.bind('service').toDynamicValue((context) => context.get(Repo));
  t.deepEqual(await (await resolving(t, transient, userOf)).askTwo(), ['ann', 'bob']);
});

test("a binding's condition cannot read a request, since its plan is kept for all", async (t) => {
  const container = withUser();
  container
    .bind('rights')
    .toConstantValue('all')
    .when(() => container.get('user').name === 'ann');
  container.bind('service').toDynamicValue((context) => context.get('rights', { optional: true }));
  const { askTwo } = await resolving(t, container, (resolve) => resolve('service'));
  t.deepEqual(await askTwo(), ['OUTSIDE_REQUEST', 'OUTSIDE_REQUEST']);
});

test('nor can a condition that shrugs off the missing request', async (t) => {
  const container = withUser();
  const isAnn = () => {
    try {
      return container.get('user').name === 'ann';
    } catch {
      return false;
    }
  };
  container.bind('rights').toConstantValue('all').when(isAnn);
  container.bind('service').toDynamicValue((context) => context.get('rights'));
  const { askTwo } = await resolving(t, container, (resolve) => resolve('service'));
  for (const result of await askTwo()) t.regex(result, /No bindings found/);
});

test("with defaultScope 'Singleton', a plan that was made before a binding does not keep its first bean", async (t) => {
  class Service {
    constructor(ctx, user) {
      this.names = () => `${ctx.query.user} ${user.name}`;
    }
  }
  const container = new Container({ defaultScope: 'Singleton' });
  injecting(Service, [inject(KoaContext), optional()], [inject('user'), optional()]);
  container.bind(Service).toSelf().inTransientScope();
  container.get(Service);
  container.load(
    new ContainerModule((options) => bindPerRequest(options, 'user', (ctx) => ({ name: ctx.query.user }))),
  );
  const { askTwo } = await resolving(t, container, async (resolve) => (await resolve(Service)).names());
  t.deepEqual(await askTwo(), ['ann ann', 'bob bob']);
});

test("with defaultScope 'Singleton', a transient rebind stays transient", async (t) => {
  const container = withUser({ defaultScope: 'Singleton' });
  container.bind(Repo).toSelf().inTransientScope();
  container
    .bind('service')
    .toResolvedValue((repo) => repo, [{ serviceIdentifier: Repo, optional: true }])
    .inTransientScope();
  const { ask, askTwo } = await resolving(t, container, userOf);
  await ask('eve');
  container.rebind(Repo).toSelf().inTransientScope();
  t.deepEqual(await askTwo(), ['ann', 'bob']);
});

test('a multi-injection of a constant and a request-dependent bean is no captive', async (t) => {
  class Guard {
    constructor(voters) {
      this.preHandle = (ctx) => ((ctx.state.voters = voters), true);
    }
  }
  const container = withUser();
  container.bind('voter').toConstantValue('constant');
  container.bind('voter').toResolvedValue((user) => user.name, ['user']);
  container.bind(injecting(Guard, [multiInject('voter')])).toSelf();
  const voters = (_resolve, ctx) => ctx.state.voters.join();
  const { askTwo } = await resolving(t, container, voters, (registry) => registry.addInterceptor(Guard));
  t.deepEqual(await askTwo(), ['constant,ann', 'constant,bob']);
});

test('an interceptor that shrugs off a missing request at start-up is still made per request', async (t) => {
  const container = withUser();
  container.bind('guard').toDynamicValue((context) => {
    let name = 'nobody';
    try {
      name = context.get('user').name;
    } catch {}
    return { preHandle: (ctx) => ((ctx.state.name = name), true) };
  });
  const name = (_resolve, ctx) => ctx.state.name;
  const { askTwo } = await resolving(t, container, name, (registry) => registry.addInterceptor('guard'));
  t.deepEqual(await askTwo(), ['ann', 'bob']);
});

test('start-up survives an interceptor with an async and a sync hidden dependency on the request', async (t) => {
  const container = withUser();
  container.bind('async').toDynamicValue((context) => setImmediate().then(() => context.get('user')));
  container.bind('sync').toDynamicValue((context) => context.get('user'));
  container.bind('pair').toResolvedValue((a, b) => a.name + b.name, ['async', 'sync']);
  container.bind('later').toDynamicValue((context) => setImmediate().then(() => context.getAsync('pair')));
  const guard = (later, pair) => ({ preHandle: (ctx) => ((ctx.state.names = `${later} ${pair}`), true) });
  container.bind('guard').toResolvedValue(guard, ['later', 'pair']);
  const names = (_resolve, ctx) => ctx.state.names;
  const { askTwo } = await resolving(t, container, names, (registry) => registry.addInterceptor('guard'));
  t.deepEqual(await askTwo(), ['annann annann', 'bobbob bobbob']);
});

test('a toFactory that Inversify made before a restore serves a transient bean, and refuses a captive', async (t) => {
  const container = withUser();
  container.bind(Repo).toSelf();
  container.bind('make').toFactory((context) => () => context.get(Repo));
  container.bind('service').toResolvedValue((make) => make(), ['make']);
  container.get('make');
  container.snapshot();
  container.restore();
  const { askTwo } = await resolving(t, container, userOf);
  t.deepEqual(await askTwo(), ['ann', 'bob']);
  container
    .rebind(Repo)
    .toDynamicValue(() => new Repo(container.get('user')))
    .inSingletonScope();
  t.deepEqual(await askTwo(), CAPTIVE);
});

test("a singleton cannot be handed a request's bean through Inversify's request scope", async (t) => {
  const container = withUser();
  container
    .bind(Repo)
    .toDynamicValue((context) => new Repo(context.get('user')))
    .inRequestScope();
  container
    .bind('keeper')
    .toResolvedValue((repo) => repo, [Repo])
    .inSingletonScope();
  container.bind('service').toResolvedValue((_own, kept) => kept, [Repo, 'keeper']);
  t.deepEqual(await (await resolving(t, container, userOf)).askTwo(), CAPTIVE);
});

test('a function that runs after its async arguments may still get a per-request bean', async (t) => {
  const container = withUser();
  container.bind('slow').toResolvedValue(() => setImmediate());
  container.bind('service').toResolvedValue(() => new Repo(container.get('user')), ['slow']);
  const { ask } = await resolving(t, container, userOf);
  t.deepEqual(await Promise.all([ask('ann'), ask('bob')]), ['ann', 'bob']);
});

test('stubs on the container do not stand between a request and its beans', async (t) => {
  const container = withUser();
  container.bind('service').toResolvedValue((user) => new Repo(user), ['user']);
  container.get = container.getAll = container.getAsync = () => 'stub';
  t.deepEqual(await (await resolving(t, container, userOf)).askTwo(), ['ann', 'bob']);
});
