import { Router } from '@koa/router';
import test from 'ava';
import { Container } from 'inversify';
import { bindPerRequest, createAnnotation, requestSignal } from 'koa-interceptors';
import { AccessLogInterceptor, StopWatchInterceptor, UnitOfWorkInterceptor } from 'koa-interceptors/builtin';
import { mvcOf, ok, serve, start } from '../support/app.js';

const clone = (ctx) => Object.assign(Object.create(Object.getPrototypeOf(ctx)), ctx);
const COPIES = {
  'a clone': clone,
  'a spread': (ctx) => ({ ...ctx }),
  'a frozen spread': (ctx) => Object.freeze({ ...ctx }),
  'an heir': (ctx) => Object.create(ctx),
  'a proxy': (ctx) => new Proxy(ctx, {}),
};

for (const [title, copy] of Object.entries(COPIES)) {
  test(`${title} of ctx stands for its request, made ahead of the router or behind it`, async (t) => {
    const container = new Container();
    bindPerRequest(container, 'bean', (ctx) => ({ ctx }));
    const work = new UnitOfWorkInterceptor({ begin: () => ({}), commit() {}, rollback() {} });
    async function copyEarly(ctx, next) {
      const early = copy(ctx);
      Object.assign(ctx.state, { early, signal: requestSignal(early), bean: await site.mvc.resolve(early, 'bean') });
      return next();
    }
    async function handler(ctx) {
      const { early, signal, bean } = ctx.state;
      for (const each of [ctx, early, copy(ctx)]) {
        t.is(requestSignal(each), signal);
        t.is(await site.mvc.resolve(each, 'bean'), bean);
        t.is(work.current(each), work.current(ctx));
      }
      ctx.body = bean.ctx === ctx;
    }
    const site = await start(
      t,
      (r) => r.addInterceptor(work),
      (r) => r.get('/', handler),
      { container, before: [copyEarly] },
    );
    t.is((await site.send('/')).text, 'true');
    t.throws(() => work.current(), { code: 'OUTSIDE_REQUEST' });
  });
}

test('a copy that is routed is the same request to the ready-made interceptors', async (t) => {
  const log = [];
  const note = (what) => () => log.push(what);
  const mvc = await mvcOf((registry) => {
    registry.addInterceptor(new AccessLogInterceptor({ logger: { info: note('logged'), error: note('failed') } }));
    registry.addInterceptor(new StopWatchInterceptor({ slowMs: 0, onSlow: note('slow') }));
    registry.addInterceptor(
      new UnitOfWorkInterceptor({ begin() {}, commit() {}, rollback() {}, release: note('release') }),
    );
  });
  const routes = mvc.routes(new Router().get('/', createAnnotation('Mark').route(), ok));
  const { send } = await serve(t, async (ctx, next) => {
    for (const copy of [clone(ctx), clone(ctx)]) await routes(copy, next);
    log.push('answered');
  });
  t.is((await send('/')).text, 'ok');
  await mvc.drain();
  t.deepEqual(log, ['release', 'answered', 'release', 'slow', 'logged']);
});
