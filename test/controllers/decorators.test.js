import test from 'ava';
import { Container } from 'inversify';
import { ParamValidInterceptor, Validated } from 'koa-interceptors/builtin';
import * as controllers from 'koa-interceptors/controllers';
import request from 'supertest';
import { z } from 'zod';
import { startControllers } from '../support/controllers.js';
import { controllerOf, echo, failuresOf } from '../support/mapped.js';

const { controllerRouter, createParamDecorator, ModelAttribute, NotNull, RequestParam } = controllers;
const CurrentUser = createParamDecorator('user', async (ctx) => ctx.state.user);

function auth() {}
const REMEDY = String.raw`annotation and register an interceptor.*registry\.addMiddleware\(.*\)\.annotatedWith\(`;
const schema = z.string();

test("a decorator's surplus argument is a start-up error that names the place and the remedy", (t) => {
  class Shop {
    list() {}
  }
  const refuses = (name, args, ...place) =>
    t.throws(() => ({ ...controllers, user: CurrentUser })[name](...args, auth)(...place), {
      code: 'INVALID_CONTROLLER',
      message: new RegExp(`^Shop${place[1] ? '.list' : ''} gives @${name} the surplus argument .*auth.*${REMEDY}`),
    });
  for (const name of ['Controller', 'RequestMapping']) refuses(name, ['/'], Shop);
  for (const verb of ['Request', 'Get', 'Post', 'Put', 'Patch', 'Delete'])
    refuses(`${verb}Mapping`, ['/a'], Shop.prototype, 'list', {});
  const parameters = {
    RequestParam: ['a', schema],
    PathVariable: ['a', schema],
    RequestHeader: ['a', undefined],
    RequestBody: [schema],
    ModelAttribute: [Shop],
    Ctx: [],
    user: [schema],
  };
  for (const [name, args] of Object.entries(parameters)) refuses(name, args, Shop.prototype, 'list', 0);
  t.throws(() => controllers.GetMapping(auth)(Shop.prototype, 'list'), { message: new RegExp(REMEDY) });
  t.throws(() => controllers.GetMapping(Shop.prototype, 'list', {}), {
    message: /Shop\.list has @GetMapping without parentheses/,
  });
});

test('so is one to NotNull, Validated.route or controllerRouter', async (t) => {
  const message = new RegExp(REMEDY);
  const routerOf = (parameter, ...rest) =>
    controllerRouter(new Container({ autobind: true }), [controllerOf({ '/': [echo, parameter] })], ...rest);
  class Form {}
  NotNull(schema)(Form.prototype, 'name');
  await t.throwsAsync(routerOf([RequestParam('a'), NotNull(auth)]), { message });
  await t.throwsAsync(routerOf(ModelAttribute(Form)), { message: /^Form\.name gives @NotNull the surplus/ });
  await t.throwsAsync(routerOf(RequestParam('a'), auth), { message });
  await t.throwsAsync(routerOf(RequestParam('a'), {}, auth), { message });
  t.throws(() => Validated.route({ query: schema }, auth), { message });
});

test('a custom parameter is read after every interceptor, and checked like any other', async (t) => {
  const seen = [];
  const controller = controllerOf({
    '/any': [echo, CurrentUser()],
    '/needed': [echo, [CurrentUser(), NotNull()]],
    '/admin': [echo, CurrentUser(z.object({ name: z.literal('root').transform((name) => name.toUpperCase()) }))],
  });
  const { server } = await startControllers(t, [controller], {
    configurer(registry) {
      registry.addInterceptor(new ParamValidInterceptor());
      registry.addInterceptor({
        preHandle(ctx, { parameters: [{ name, source }] }) {
          seen.push(`${source} ${name}`);
          if (ctx.query.as) ctx.state.user = { name: ctx.query.as };
          return true;
        },
      });
    },
  });
  t.deepEqual((await request(server).get('/needed?as=ann')).body, { value: { name: 'ann' } });
  t.deepEqual(seen, ['custom user']);
  t.deepEqual((await request(server).get('/any')).body, {});
  t.deepEqual(failuresOf(await request(server).get('/needed')), ['custom user']);
  t.deepEqual(failuresOf(await request(server).get('/admin?as=ann')), ['custom user.name']);
  t.deepEqual((await request(server).get('/admin?as=root')).body, { value: { name: 'ROOT' } });
});

test("a custom parameter is not read for an invalid request, and its error is the request's", async (t) => {
  const Order = createParamDecorator('order', (ctx) => ctx.throw(404));
  const { send } = await startControllers(t, [
    controllerOf({ '/': [echo, Order(), RequestParam('id', z.coerce.number())] }),
  ]);
  t.deepEqual([(await send('/?id=x')).status, (await send('/?id=1')).status], [400, 404]);
});

test('createParamDecorator needs a name and a function, and its decorator a schema or nothing', (t) => {
  for (const args of [[auth], ['', auth], ['user'], ['user', auth, auth]])
    t.throws(() => createParamDecorator(...args), { message: /^createParamDecorator was given/ });
  t.throws(() => controllerOf({ '/': [echo, CurrentUser('id')] }), { message: /Pass a Standard Schema/ });
});
