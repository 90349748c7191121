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

test.serial('a get that a singleton shrugs off at start-up does not make its users per request', async (t) => {
  const container = withUser();
  container
    .bind('db')
    .toDynamicValue(() => setImmediate().then(() => container.getAsync('user').catch(() => 'no request')))
    .inSingletonScope();
  container.bind('limit').toDynamicValue(async (context) => {
    let count = 0;
    await context.getAsync('db');
    return { preHandle: (ctx) => Boolean((ctx.state.count = ++count)) };
  });
  const limiting = (registry) => registry.addInterceptor('limit');
  const { askTwo } = await resolving(t, container, (_resolve, ctx) => ctx.state.count, limiting);
  t.deepEqual(await askTwo(), [1, 2]);
});
