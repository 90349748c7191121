import { AsyncLocalStorage } from 'node:async_hooks';
import { setImmediate } from 'node:timers/promises';
import test from 'ava';
import { Container, decorate, inject } from 'inversify';
import { bindPerRequest } from 'koa-interceptors';
import { injecting, resolving, withUser } from '../support/beans.js';

test.serial('AsyncLocalStorage stays off until a plan needs it', async (t) => {
  let runs = 0;
  const { run } = AsyncLocalStorage.prototype;
  AsyncLocalStorage.prototype.run = function (store, ...rest) {
    if (store && 'resolution' in store) runs++;
    return run.call(this, store, ...rest);
  };
  t.teardown(() => (AsyncLocalStorage.prototype.run = run));

  class Service {}
  decorate(inject('user'), Service, 'user');
  const container = new Container();
  bindPerRequest(container, 'user', (ctx) => setImmediate(ctx.query.user));
  container
    .bind('pool')
    .toDynamicValue(() => setImmediate('pool'))
    .inSingletonScope();
  container.bind(injecting(Service, 'pool', 'user')).toSelf();
  container.bind('shared').toDynamicValue(async () => ({ preHandle: () => true }));
  container.bind('hidden').toDynamicValue((context) => setImmediate().then(() => context.getAsync(Service)));
  let id = Service;
  const user = async (resolve) => (await resolve(id)).user;
  const { ask } = await resolving(t, container, user, (registry) => registry.addInterceptor('shared'));
  t.deepEqual([await ask(), runs], ['ann', 0]);
  id = 'hidden';
  t.deepEqual([await ask(), runs > 0], ['ann', true]);
});

test.serial('start-up notices a get that follows an await, also if the bean catches its error', async (t) => {
  const container = withUser();
  container.bind('guard').toDynamicValue(async () => {
    await setImmediate();
    const { name } = await container.getAsync('user').catch(() => ({ name: 'nobody' }));
    return { preHandle: (ctx) => Boolean((ctx.state.name = name)) };
  });
  const guarding = (registry) => registry.addInterceptor('guard');
  const { askTwo } = await resolving(t, container, (_resolve, ctx) => ctx.state.name, guarding);
  t.deepEqual(await askTwo(), ['ann', 'bob']);
});
