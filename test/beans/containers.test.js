import { setImmediate } from 'node:timers/promises';
import { Router } from '@koa/router';
import test from 'ava';
import { Container, ContainerModule, decorate, inject, unmanaged } from 'inversify';
import { bindPerRequest, KoaContext } from 'koa-interceptors';
import { Controller, controllerRouter, GetMapping } from 'koa-interceptors/controllers';
import { mvcOf, ok, serve, start } from '../support/app.js';
import { injecting, resolving, withUser } from '../support/beans.js';

class Guard {
  constructor(role, ctx) {
    this.preHandle = () => ctx.query.roles.includes(role);
  }
}
injecting(Guard, 'role', KoaContext);

/** One request passes a WebMvc on each of two children of `parent`, whose roles differ. */
async function siblings(t, parent, interceptor, handler = (_mvc, _ctx, next) => next()) {
  const middleware = [];
  for (const role of ['user', 'admin']) {
    const child = new Container({ parent });
    child.bind('role').toConstantValue(role);
    const mvc = await mvcOf((registry) => registry.addInterceptor(interceptor), child);
    middleware.push(mvc.routes(new Router().get('/', (ctx, next) => handler(mvc, ctx, next))));
  }
  return serve(t, ...middleware, ok);
}

const guards = {
  'a transient class': (c) => c.bind(Guard).toSelf(),
  'a dynamic value': (c) =>
    c.bind(Guard).toDynamicValue((context) => new Guard(context.get('role'), context.get(KoaContext))),
  'a per-request class': (c) => bindPerRequest(c, Guard),
  'a per-request factory': (c) => bindPerRequest(c, Guard, (ctx, beans) => new Guard(beans.get('role'), ctx)),
  'a user of an async per-request bean': (c) => {
    bindPerRequest(c, 'needed', (_ctx, beans) => setImmediate().then(() => beans.get('role')));
    c.bind(Guard).toResolvedValue((role, ctx) => new Guard(role, ctx), ['needed', KoaContext]);
  },
  'a factory that asks only in its hook': (c) =>
    bindPerRequest(c, Guard, (ctx, beans) => ({ preHandle: () => ctx.query.roles.includes(beans.get('role')) })),
};
for (const [title, bindGuard] of Object.entries(guards)) {
  test(`sibling containers each get their own guard from ${title}`, async (t) => {
    const parent = new Container();
    bindGuard(parent);
    const { send } = await siblings(t, parent, Guard);
    t.deepEqual([(await send('/?roles=user')).status, (await send('/?roles=user,admin')).status], [403, 200]);
  });
}

test('siblings share a bean that both would make alike, and not one that is still to differ', async (t) => {
  const parent = new Container();
  let transactions = 0;
  parent.bind('pool').toConstantValue({});
  bindPerRequest(parent, 'tx', (_ctx, beans) =>
    setImmediate([beans.get('pool'), beans.get(KoaContext), ++transactions]),
  );
  bindPerRequest(parent, 'needed', (_ctx, beans) => setImmediate().then(() => beans.get('role')));
  const { send } = await siblings(t, parent, { preHandle: () => true }, async (mvc, ctx, next) => {
    const asked = (ctx.state.asked ??= []);
    asked.push(
      mvc.resolve(ctx, 'tx').then((tx) => tx[2]),
      mvc.resolve(ctx, 'needed'),
    );
    if (asked.length < 4) return next();
    ctx.body = await Promise.all(asked);
  });
  t.is((await send('/')).text, '[1,"user",1,"admin"]');
});

test('a shared bean cannot later ask for something on which its containers differ', async (t) => {
  const parent = new Container();
  bindPerRequest(parent, 'lazy', (_ctx, beans) => ({ role: () => beans.get('role') }));
  const { send, errors } = await siblings(t, parent, { preHandle: () => true }, async (mvc, ctx, next) => {
    const lazy = await mvc.resolve(ctx, 'lazy');
    if (ctx.state.isSecond) ctx.body = lazy.role();
    ctx.state.isSecond = true;
    return next();
  });
  t.is((await send('/')).status, 500);
  t.like(errors, [{ code: 'UNRESOLVED_BEAN' }]);
  t.regex(errors[0].message, /lazy serves two containers.*role/);
});

test("a dynamic value may get the request's bean from the parent that binds it", async (t) => {
  const parent = withUser();
  parent.bind('same').toDynamicValue((context) => parent.get('user') === context.get('user'));
  const { ask } = await resolving(t, new Container({ parent }), (resolve) => resolve('same'));
  t.true(await ask());
});

test('after a rebind only the new binding runs, and restore brings the old one back', async (t) => {
  const log = [];
  const container = new Container();
  const real = new ContainerModule((options) => bindPerRequest(options, 'tx', () => (log.push('real'), 'real')));
  container.load(real);
  container.bind('service').toResolvedValue((tx) => tx, ['tx']);
  const { ask } = await resolving(t, container, (resolve) => resolve('service'));
  const results = [await ask()];
  container.snapshot();
  container.rebind('tx').toConstantValue('fake');
  results.push(await ask());
  container.restore();
  results.push(await ask());
  container.unload(real);
  bindPerRequest(container, 'tx', () => 'other');
  results.push(await ask());
  t.deepEqual(results, ['real', 'fake', 'real', 'other']);
  t.deepEqual(log, ['real', 'real']);
});

test('a snapshot that was taken while a singleton was being made still resolves', async (t) => {
  class Service {
    constructor(pool) {
      this.pool = pool;
    }
  }
  decorate(inject('user'), Service, 'user');
  const container = withUser();
  container
    .bind('pool')
    .toDynamicValue(() => setImmediate('pool'))
    .inSingletonScope();
  container.bind(injecting(Service, 'pool')).toSelf();
  const pool = container.getAsync('pool');
  container.snapshot();
  await pool;
  container.restore();
  const { ask } = await resolving(t, container, async (resolve) => ({ ...(await resolve(Service)) }));
  t.deepEqual(await ask(), { pool: 'pool', user: { name: 'ann' } });
});

test('a controller, an interceptor and mvc.resolve share the beans of one container', async (t) => {
  class Users {
    constructor(service, _unmanaged) {
      this.service = service;
    }
    same() {
      return { same: this.service.seenBy };
    }
  }
  decorate(inject('service'), Users, 0);
  decorate(unmanaged(), Users, 1);
  GetMapping('/')(Users.prototype, 'same', Object.getOwnPropertyDescriptor(Users.prototype, 'same'));
  Controller()(Users);
  const container = withUser();
  container.bind(Users).toSelf();
  bindPerRequest(container, 'service', (ctx) => ({ seenBy: [ctx.query.user] }));
  container
    .bind('guard')
    .toResolvedValue((service) => ({ preHandle: () => service.seenBy.push('guard') > 0 }), ['service']);
  const router = await controllerRouter(container, [Users]);
  const before = [async (ctx, next) => ((await mvc.resolve(ctx, Users)).service.seenBy.push('early'), next())];
  const { send, mvc } = await start(t, (r) => r.addInterceptor('guard'), String, { container, router, before });
  for (const user of ['ann', 'bob']) t.is((await send(`/?user=${user}`)).text, `{"same":["${user}","early","guard"]}`);
});

test('a per-request class is activated once where it is injected, and its name reaches whenParentIs', async (t) => {
  class Visit {
    constructor(label) {
      this.label = label;
    }
  }
  const container = new Container();
  container.bind('label').toConstantValue('visit').whenParentIs(Visit);
  bindPerRequest(container, injecting(Visit, 'label'));
  container.onActivation(Visit, (_context, visit) => ({ wrapped: visit.label }));
  const { ask } = await resolving(t, container, (resolve) => resolve(Visit));
  t.deepEqual(await ask(), { wrapped: 'visit' });
});

test('two async factories that start together and wait for each other are an error', async (t) => {
  const container = new Container();
  bindPerRequest(container, 'a', (_ctx, beans) => setImmediate().then(() => beans.getAsync('b')));
  bindPerRequest(container, 'b', (_ctx, beans) => setImmediate().then(() => beans.getAsync('a')));
  const { ask } = await resolving(t, container, (resolve) => Promise.all([resolve('a'), resolve('b')]));
  t.is(await ask(), 'UNRESOLVED_BEAN');
});

test("a job binds in a child container what a request would supply, and shares the app's singletons", async (t) => {
  const container = withUser();
  container
    .bind('pool')
    .toResolvedValue(() => ({}))
    .inSingletonScope();
  container.bind('service').toResolvedValue((user, pool) => ({ user, pool }), ['user', 'pool']);
  const pools = new Set();
  const nameOf = ({ user, pool }) => (pools.add(pool), user.name);
  const { ask } = await resolving(t, container, async (resolve) => nameOf(await resolve('service')));
  const run = new Container({ parent: container });
  run.bind('user').toConstantValue({ name: 'job' });
  t.deepEqual([await ask('ann'), nameOf(await run.getAsync('service')), await ask('bob')], ['ann', 'job', 'bob']);
  t.is(pools.size, 1);
});

test('a proxy that binds the methods of a container serves per-request beans', async (t) => {
  const proxy = new Proxy(withUser(), { get: (own, key) => own[key]?.bind?.(own) ?? own[key] });
  const { askTwo } = await resolving(t, proxy, async (resolve) => (await resolve('user')).name);
  t.deepEqual(await askTwo(), ['ann', 'bob']);
});

test('a subclass whose register() takes no plugin is refused by name', async (t) => {
  class Registering extends Container {
    register() {}
  }
  await t.throwsAsync(mvcOf({}, new Registering()), { code: 'INVALID_CONFIGURATION' });
});
