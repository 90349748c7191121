import test from 'ava';
import '../beans/configurers.test.js';
import '../config/configuration.test.js';
import '../controllers/decorated.test.ts';
import { Container, ContainerModule, decorate, inject, optional } from 'inversify';
import { bindPerRequest, KoaContext } from 'koa-interceptors';
import { Controller, controllerRouter, GetMapping } from 'koa-interceptors/controllers';
import { runInterceptor } from 'koa-interceptors/testing';
import { deny, mvcOf, ran, stamp, start } from '../support/app.js';
import { injecting } from '../support/beans.js';

const needs7 = (name) => ({ code: 'INVALID_CONFIGURATION', message: new RegExp(`^${name} .*inversify 7\\.11 or 8`) });

test('bindPerRequest names the version that it needs, in a module too', (t) => {
  t.throws(() => bindPerRequest(new Container(), 'tx', String), needs7('tx'));
  for (const optionsOf of [(bind) => bind, (bind) => ({ bind })]) {
    const module = new ContainerModule((bind) => bindPerRequest(optionsOf(bind), 'tx', String));
    t.throws(() => new Container().load(module), needs7('tx'));
  }
});

test('so does start-up, if an interceptor injects KoaContext, even optionally', async (t) => {
  class Guard {
    constructor(ctx) {
      this.preHandle = () => ctx === undefined;
    }
  }
  const container = new Container();
  container.bind(injecting(Guard, [inject(KoaContext), optional()])).toSelf();
  await t.throwsAsync(
    mvcOf((registry) => registry.addInterceptor(Guard), container),
    needs7('KoaContext'),
  );
});

test('async interceptors, inherited injections, mvc.resolve and runInterceptor work', async (t) => {
  class Base {
    constructor(greeting) {
      this.greeting = greeting;
    }
  }
  class Hello extends injecting(Base, 'greeting') {
    hello() {
      return this.greeting;
    }
  }
  decorate(GetMapping('/'), Hello.prototype, 'hello');
  Controller()(Hello);
  const container = new Container();
  container.bind('greeting').toConstantValue('hello');
  container.bind('guard').toDynamicValue(async () => stamp('guard'));
  container.bind(Hello).toSelf();
  const { send } = await start(
    t,
    (registry) => registry.addInterceptor('guard'),
    (router, mvc) => router.get('/resolved', async (ctx) => (ctx.body = await mvc.resolve(ctx, 'greeting'))),
    { container, router: await controllerRouter(container, [Hello]) },
  );
  for (const response of [await send('/'), await send('/resolved')])
    t.deepEqual([response.text, ran(response)], ['hello', 'guard']);
  t.is((await runInterceptor(deny)).response.status, 403);
});
