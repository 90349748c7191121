// Usage: bean-first-use.js CASE [start-up]. Each case needs a process that has not used per-request beans yet.
import { setImmediate } from 'node:timers/promises';
import { Router } from '@koa/router';
import { Container } from 'inversify';
import { bindPerRequest, KoaContext } from 'koa-interceptors';
import { mvcOf } from './app.js';
import { servicesOf } from './beans.js';
import { inMemory } from './property.js';

const container = new Container();
const userOf = (getter) => getter.get(KoaContext).query.user;

/** Stands for a later Inversify, whose plans no longer show where a toService leads. */
function changePlans() {
  const sample = new Container();
  const query = { serviceIdentifier: 'sample', isMultiple: false };
  sample.bind('target').toConstantValue('target');
  sample.bind('sample').toService('target');
  sample.get('sample');
  const aliases = Object.getPrototypeOf(servicesOf(sample).planResultCacheService.get(query).tree.root.bindings);
  Object.defineProperty(aliases, 'redirection', { get: () => undefined });
}

/** Each binds `name`, which gives the user. */
const cases = {
  declared() {
    container.bind('name').toResolvedValue((ctx) => ctx.query.user, [KoaContext]);
  },
  'async-and-sync'() {
    container.bind('async').toDynamicValue((context) => setImmediate().then(() => userOf(context)));
    container.bind('sync').toDynamicValue(userOf);
    container.bind('pair').toResolvedValue((late, early) => late === early && late, ['async', 'sync']);
    container.bind('name').toDynamicValue((context) => context.getAsync('pair'));
  },
  'shrugged-off'() {
    container.bind('name').toResolvedValue(() => {
      try {
        return userOf(container);
      } catch {
        return 'nobody';
      }
    });
  },
  'factory-before-restore'() {
    container.bind('make').toFactory((context) => () => userOf(context));
    container.get('make');
    container.snapshot();
    container.restore();
    container.bind('name').toResolvedValue((make) => make(), ['make']);
  },
  'future-plain'() {
    changePlans();
    container.bind('name').toDynamicValue(() => 'anyone');
  },
  'future-per-request'() {
    changePlans();
    bindPerRequest(container, 'name', (ctx) => ctx.query.user);
  },
  'future-context'() {
    changePlans();
    cases.declared();
  },
};

async function namesOfTwo(isAtStartUp) {
  container.bind('guard').toResolvedValue((name) => ({ preHandle: (ctx) => !(ctx.body = name) }), ['name']);
  const mvc = await mvcOf((registry) => isAtStartUp && registry.addInterceptor('guard'), container);
  const routes = mvc.routes(new Router().get('/', async (ctx) => (ctx.body = await mvc.resolve(ctx, 'name'))));
  return Promise.all(['ann', 'bob'].map(async (user) => (await inMemory(routes)(`/?user=${user}`)).body));
}

cases[process.argv[2]]();
console.log(JSON.stringify(await namesOfTwo(process.argv[3] === 'start-up').catch((error) => error.message)));
