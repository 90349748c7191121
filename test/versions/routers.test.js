import test from 'ava';
import { Container } from 'inversify';
import { createAnnotation } from 'koa-interceptors';
import { Controller, controllerRouter, GetMapping, PathVariable } from 'koa-interceptors/controllers';
import { deny, mvcOf, ok, ran, recorder, serve, skipWarning, stamp } from '../support/app.js';
import { routerNamed, ROUTERS } from '../support/routers.js';

const auth = (ctx) => ctx.throw(403);
const plain = (router) => router.routes();
const statusOf = async (t, middleware, ...request) => (await (await serve(t, middleware)).send(...request)).status;
const listed = (mvc) => mvc.explain().map(({ route }) => route);

test('a prefix with use(auth) serves /ADMIN/users on exactly the releases that the docs name', async (t) => {
  const leaking = [];
  for (const { title, Router } of ROUTERS) {
    const router = new Router({ prefix: '/admin' }).use(auth).get('/users', ok);
    if ((await statusOf(t, router.routes(), '/ADMIN/users')) === 200) leaking.push(title);
  }
  t.deepEqual(leaking, ['koa-router 13.0', 'koa-router 14', '@koa/router 14', '@koa/router 15.0', '@koa/router']);
});

for (const { title, Router, spell, syntax } of ROUTERS) {
  test(`${title}: no spelling of a URL gets round an interceptor`, async (t) => {
    const mvc = await mvcOf((r) => r.addInterceptor(deny).addPathPatterns('/admin/**', '/docs/private/**'));
    const router = new Router({ exclusive: true })
      .use('/admin', new Router().get('/users', ok).routes())
      .get(spell('/docs/*rest'), ok);
    const { send } = await serve(t, mvc.routes(router));
    for (const url of ['/ADMIN/users', '/admin/users/', '/docs/%70rivate/a', '/docs/x/../private/a'])
      t.is((await send(url)).status, 403, url);
    t.is((await send('/docs/open')).status, 200);
  });

  for (const method of ['routes', 'middleware']) {
    test(`${title}: a subclass's own ${method}() runs, also after an await, with the user's ctx.router`, async (t) => {
      class Keyed extends Router {
        #header = 'X-Key';
        [method]() {
          const dispatch = super[method]();
          return async (ctx, next) => ((await ctx.get(this.#header)) ? dispatch(ctx, next) : (ctx.status = 401));
        }
      }
      const mvc = await mvcOf((r) => r.addInterceptor(stamp('A')));
      const router = new Keyed().get('/a', (ctx) => (ctx.body = `found ${ctx.router === router}`));
      const missing = (ctx) => (ctx.body = `missing ${ctx.router === router}`);
      const { send } = await serve(t, mvc.routes(router), missing);
      const headers = { 'x-key': 'k' };
      t.is((await send('/a')).status, 401);
      t.like(await send('/a', { headers }), { text: 'found true', headers: { 'x-ran': 'A' } });
      t.is((await send('/b', { headers })).text, 'missing true');
      // It shows a parent no layers, so nesting cannot drop its check.
      t.is(await statusOf(t, new Router().use(mvc.routes(router)).get('/a', ok).routes(), '/a'), 401);
    });
  }

  test(`${title}: a subclass may put the inherited routes() off until a request`, async (t) => {
    class Lazy extends Router {
      routes() {
        return (ctx, next) => super.routes()(ctx, next);
      }
    }
    const mvc = await mvcOf((r) => r.addInterceptor(deny));
    t.is(await statusOf(t, mvc.routes(new Lazy().get('/a', ok)), '/a'), 403);
  });

  test(`${title}: a dispatch that is tied to the router itself is guarded`, async (t) => {
    const mvc = skipWarning(await mvcOf((r) => r.addInterceptor(deny)));
    const bound = new Router().get('/a', ok);
    bound.routes = bound.routes.bind(bound);
    t.is(await statusOf(t, mvc.routes(bound), '/a'), 403);

    const premade = new Router().get('/a', ok);
    const dispatch = premade.routes();
    premade.routes = () => (ctx, next) => dispatch(ctx, next);
    t.is(await statusOf(t, mvc.routes(premade), '/a'), 403);

    class Remembering extends Router {
      routes() {
        return (this.made ??= super.routes());
      }
    }
    const shared = new Remembering().get('/a', ok);
    t.is(await statusOf(t, (await mvcOf({})).routes(shared), '/a'), 200);
    t.is(await statusOf(t, mvc.routes(shared), '/a'), 403);
  });

  for (const wrapped of ['parent', 'child', 'both']) {
    const wrapperFor = (mvc, role) => (wrapped === role || wrapped === 'both' ? mvc.routes : plain);

    test(`${title}: with the ${wrapped} wrapped, params run as in the plain router, after preHandle`, async (t) => {
      const trailWith = async (wrapParent, wrapChild, log) => {
        const param = (name) => (_value, _ctx, next) => (log.push(name), next());
        const child = new Router().all('/:id/:part', (ctx) => (log.push('handler'), ok(ctx)));
        const parent = new Router({ prefix: '/:tenant' }).param('part', param('early'));
        parent.use('/v1', wrapChild(child));
        const { send } = await serve(t, wrapParent(parent));
        for (const change of [
          () => parent.param('tenant', param('tenant')),
          () => child.param('id', param('child')),
          () => parent.param('id', param('late')),
        ]) {
          change();
          for (const method of ['GET', 'PUT']) await send('/a/v1/7/x', { method });
        }
        return log;
      };
      const log = [];
      const mvc = await mvcOf((registry) => {
        registry.addInterceptor({ preHandle: () => log.push('pre') > 0 });
        registry.addInterceptor(stamp('writes')).includeHttpMethods('PUT');
      });
      await trailWith(wrapperFor(mvc, 'parent'), wrapperFor(mvc, 'child'), log);
      const expected = (await trailWith(plain, plain, [])).join().replace(/[^,].*?handler/g, 'pre,$&');
      t.is(log.join(), expected);
    });

    test(`${title}: with the ${wrapped} wrapped, explain() lists a child that is nested with no path once`, async (t) => {
      const mvc = await mvcOf((r) => r.addInterceptor(stamp('A')));
      const parent = new Router().use(wrapperFor(mvc, 'child')(new Router().get('/a', ok).all('/b', ok)));
      const { send } = await serve(t, wrapperFor(mvc, 'parent')(parent));
      t.deepEqual(listed(mvc), ['/a', '/b']);
      t.is(ran(await send('/a')), 'A');
      t.deepEqual(listed(mvc), ['/a', '/b']);
    });
  }

  test(`${title}: a pathless parent may be nested further`, async (t) => {
    const mvc = await mvcOf((r) => r.addInterceptor(deny).addPathPatterns('/top/a'));
    const middle = new Router().use(mvc.routes(new Router().get('/a', ok)));
    const top = new Router().use('/top', middle.routes());
    t.deepEqual(listed(mvc), ['/top/a']);
    t.is(await statusOf(t, top.routes(), '/top/a'), 403);
    t.deepEqual(listed(mvc), ['/top/a']);
  });

  test(`${title}: CORS answers a preflight and comes before router.use, nested or not`, async (t) => {
    const mvc = await mvcOf({ addCorsMappings: (r) => r.addMapping('/**').allowedMethods('PUT') });
    const child = () => mvc.routes(new Router().use(auth).put('/a', ok));
    const headers = { origin: 'https://a.example' };
    const preflight = { method: 'OPTIONS', headers: { ...headers, 'access-control-request-method': 'PUT' } };
    for (const middleware of [child(), new Router().use(child()).routes(), mvc.routes(new Router().use(child()))]) {
      const { send } = await serve(t, middleware);
      const allowed = { 'access-control-allow-origin': '*' };
      t.like(await send('/a', preflight), { status: 200, headers: allowed });
      t.like(await send('/a', { method: 'PUT', headers }), { status: 403, headers: allowed });
    }
  });

  test(`${title}: a pattern sees a plus as the handler does`, async (t) => {
    const mvc = await mvcOf((r) => r.addInterceptor(stamp('A')).addPathPatterns('/files/a b'));
    const { send } = await serve(
      t,
      mvc.routes(new Router().get('/files/:name', (ctx) => (ctx.body = ctx.params.name))),
    );
    const response = await send('/files/a+b');
    t.is(ran(response), response.text === 'a b' ? 'A' : '');
  });

  if (syntax === 8) continue;
  test(`${title}: the older path syntax is judged per route where it can be`, async (t) => {
    const mvc = await mvcOf((r) => r.addInterceptor(stamp('A')).addPathPatterns('/a/*').excludePathPatterns('/a/7'));
    const verdicts = {
      '/a/:id(\\d+)': 'sometimes',
      '/a/:id?': 'sometimes',
      '/a/:p*': 'sometimes',
      '/a/(.*)': 'sometimes',
      '/b/(.*)': undefined,
      '/a/x:id(\\d+)': 'always',
      '/a/x:id(.+)': 'sometimes',
      '/a/:id(\\d+)/c': undefined,
    };
    mvc.routes(new Router().get(Object.keys(verdicts), ok));
    t.deepEqual(
      Object.fromEntries(mvc.explain().map(({ route, interceptors }) => [route, interceptors[0]?.applies])),
      verdicts,
    );
  });
}

const Roles = createAnnotation('Roles');
const MIXED = ['koa-router-7', 'koa-router-12', 'at-koa-router-14', '@koa/router'].map(routerNamed);

for (const parent of MIXED) {
  for (const child of MIXED.filter((other) => other !== parent)) {
    test(`${child.title} nested in ${parent.title} is guarded, whichever is wrapped`, async (t) => {
      // A parent up to release 14 compiles the child's paths in its own syntax, and the others leave that to the child.
      const compiler = /12|14/.test(parent.id) ? parent : child;
      const path = compiler.syntax === 8 ? '/users/:id' : '/users/:id(\\d+)';
      for (const wrapped of ['parent', 'child', 'both']) {
        const log = [];
        const preHandle = (_ctx, handler) => log.push(handler.getAnnotation(Roles)) > 0;
        const mvc = await mvcOf((r) =>
          r.addInterceptor(recorder(log, 'A', { preHandle })).addPathPatterns('/v1/users/*'),
        );
        const wrap = (router, role) => (wrapped === role || wrapped === 'both' ? mvc.routes(router) : router.routes());
        const inner = new child.Router().get(
          child.syntax === 8 ? '/users/:id' : path,
          Roles.route('admin'),
          (ctx) => (ctx.body = ctx.params),
        );
        const { send } = await serve(t, wrap(new parent.Router().use('/v1', wrap(inner, 'child')), 'parent'));
        t.is(mvc.explain().length, 1);
        t.like(await send('/V1/users/7'), { status: 200, text: '{"id":"7"}' });
        await mvc.drain();
        t.deepEqual(log, ['pre A', 'admin', 'post A', 'after A']);
      }
    });
  }
}

test('what is no supported router is told which are', async (t) => {
  const mvc = await mvcOf({});
  const { Router } = routerNamed('koa-router-7');
  const generating = Object.assign(new Router(), { routes: () => function* dispatch() {} });
  for (const router of [{ routes() {} }, generating, undefined])
    t.throws(() => mvc.routes(router), { message: /@koa\/router 10 to 15.*koa-router 7\.4 or 10 to 14/ });
});

test("a controller reads a variable from an older parent's prefix", async (t) => {
  class Tenants {
    show(tenant) {
      return tenant;
    }
  }
  PathVariable('tenant')(Tenants.prototype, 'show', 0);
  GetMapping('/show')(Tenants.prototype, 'show');
  Controller()(Tenants);
  const container = new Container();
  container.bind(Tenants).toSelf();
  const mvc = await mvcOf({}, container);
  const parent = new (routerNamed('koa-router-12').Router)();
  parent.use('/:tenant(\\d+)', mvc.routes(await controllerRouter(container, [Tenants])));
  t.is((await (await serve(t, parent.routes())).send('/7/show')).text, '7');
});

test('a path that is changed by hand after the first request is followed', async (t) => {
  const { Router } = routerNamed('@koa/router');
  const router = new Router().use('/private', auth).get('/a', ok).get('/b', ok).get('/c', ok);
  const { send } = await serve(t, (await mvcOf({})).routes(router));
  t.is((await send('/a')).status, 200);
  router.stack[1].setPrefix('/moved');
  t.is((await send('/moved/a')).status, 200);
  router.stack[0].path = '/';
  router.stack[0].setPrefix('/b');
  t.is((await send('/b')).status, 403);
});
