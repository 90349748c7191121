import { Router } from '@koa/router';
import test from 'ava';
import { createAnnotation } from 'koa-interceptors';
import { deny, mvcOf, ok, ran, serve, stamp, start } from '../support/app.js';

const Public = createAnnotation('Public');
const Roles = createAnnotation('Roles');

test('a public route does not open its sibling, as a wildcard exclusion would', async (t) => {
  const { send } = await start(
    t,
    (r) => r.addInterceptor(deny).excludeAnnotatedWith(Public),
    (router) => {
      router
        .get('/promotions/unjoined', ok)
        .get('/promotions/:id', Public.route(), ok)
        .get('/closed', Public.route(false), ok);
    },
  );
  t.is((await send('/promotions/7')).status, 200);
  t.is((await send('/promotions/unjoined')).status, 403);
  t.is((await send('/closed')).status, 403);
});

test('annotatedWith takes any of its annotations and agrees with the other filters', async (t) => {
  const { send } = await start(
    t,
    (r) => r.addInterceptor(stamp('A')).annotatedWith([Public, Roles]).excludePathPatterns('/c'),
    (router) => {
      router.get(['/a', '/c'], Roles.route(['admin']), ok).get('/b', ok);
    },
  );
  t.deepEqual([ran(await send('/a')), ran(await send('/b')), ran(await send('/c'))], ['A', '', '']);
});

test('an interceptor reads the values, also in a nested router', async (t) => {
  const preHandle = (ctx, handler) => (
    (ctx.state.seen = [handler.getAnnotation(Roles), handler.getAnnotation(Public)]),
    true
  );
  const mvc = await mvcOf((r) => r.addInterceptor({ preHandle }));
  const child = new Router().get('/a', Roles.route(['admin']), Public.route(), (ctx) => (ctx.body = ctx.state.seen));
  t.is(
    (await (await serve(t, new Router().use('/v1', mvc.routes(child)).routes())).send('/v1/a')).text,
    '[["admin"],true]',
  );
});

const admin = Roles.route(['admin']);
const unguarded = {
  'without mvc.routes': () => [new Router().get('/a', admin, ok).routes()],
  'in router.use': (mvc) => [mvc.routes(new Router().use(admin).get('/a', ok))],
  'inside other middleware': (mvc) => [mvc.routes(new Router().get('/a', (ctx, next) => admin(ctx, next), ok))],
  'behind a guarded route with the same marker': (mvc) => [
    mvc.routes(new Router().get('/:any', admin)),
    new Router().get('/a', admin, ok).routes(),
  ],
};
for (const [title, build] of Object.entries(unguarded)) {
  test(`a marker ${title} fails the request`, async (t) => {
    const { send, errors } = await serve(t, ...build(await mvcOf({})));
    t.is((await send('/a')).status, 500);
    t.like(errors[0], { code: 'UNGUARDED_ROUTE' });
    t.regex(errors[0].message, /^Roles\.route/);
  });
}

test('an annotation that is given twice, or in the wrong form, fails the request', async (t) => {
  const { send, errors, mvc } = await start(t, {}, (router) => {
    router
      .get('/0', admin, Roles.route([]), ok)
      .get('/1', Public, ok)
      .get('/2', Public(), ok)
      .get('/3', Public.route, ok);
  });
  for (const path of ['/0', '/1', '/2', '/3']) t.is((await send(path)).status, 500);
  t.deepEqual(
    errors.map(({ message }) => /twice|Public\.route\(\)/.exec(message)[0]),
    ['twice', ...Array(3).fill('Public.route()')],
  );
  t.throws(() => mvc.check(), { message: /Roles twice/ });
});
