import { setImmediate, setTimeout } from 'node:timers/promises';
import test from 'ava';
import { Container, ContainerModule, inject, injectable, postConstruct } from 'inversify';
import { bindPerRequest, KoaContext } from 'koa-interceptors';
import { fail, gate, mvcOf, ok, start } from '../support/app.js';

const disposable = (log, name) => ({
  name,
  [Symbol.asyncDispose]: () => setImmediate().then(() => log.push(`dispose ${name}`)),
});

@injectable()
class Repository {
  constructor(@inject('tx') readonly tx) {}
}

@injectable()
class Audit {
  constructor(@inject(Repository) readonly repository) {}
  preHandle(ctx) {
    ctx.state.audit = this;
    return true;
  }
  postHandle(ctx) {
    ctx.set('X-Same', String(ctx.state.audit === this));
  }
}

function audited(factory) {
  const container = new Container();
  container.load(new ContainerModule((options) => bindPerRequest(options, 'tx', factory)));
  container.bind(Audit).toSelf();
  return container;
}

for (const kind of ['sync', 'async']) {
  test(`overlapping requests each get their own bean from a ${kind} factory`, async (t) => {
    let made = 0;
    const make = (ctx) => (made++, { id: ctx.query.id });
    const container = audited(kind === 'sync' ? make : (ctx) => setTimeout(ctx.query.id % 7).then(() => make(ctx)));
    container.bind(Repository).toSelf();
    const { send } = await start(
      t,
      (r) => r.addInterceptor(Audit),
      (router, mvc) =>
        router.get('/', async (ctx) => {
          await setTimeout(ctx.query.id % 3);
          const [tx, audit] = await Promise.all([mvc.resolve(ctx, 'tx'), mvc.resolve(ctx, Audit)]);
          ctx.body = `${tx.id} ${audit === ctx.state.audit} ${audit.repository.tx === tx}`;
        }),
      { container },
    );
    const responses = await Promise.all(Array.from({ length: 40 }, (_, id) => send(`/?id=${id}`)));
    for (const [id, response] of responses.entries())
      t.like(response, { text: `${id} true true`, headers: { 'x-same': 'true' } });
    t.is(made, 40);
  });
}

test('property injection after an async argument, and a get in a dynamic value, see the right request', async (t) => {
  @injectable()
  class Late {
    @inject(KoaContext) ctx;
    constructor(@inject('tx') readonly tx) {}
  }
  const container = audited((ctx) => setTimeout(ctx.query.id % 5, { id: ctx.query.id }));
  container.bind(Late).toSelf();
  container.bind('hidden').toDynamicValue(async (context) => {
    await setTimeout(1);
    const late = await context.getAsync(Late);
    return { preHandle: (ctx) => ((ctx.body = `${late.tx.id} ${late.ctx.query.id}`), false) };
  });
  const { send } = await start(
    t,
    (r) => r.addInterceptor('hidden').addPathPatterns('/hidden'),
    (router, mvc) => {
      router.get('/hidden', ok).get('/late', async (ctx) => {
        const late = await mvc.resolve(ctx, Late);
        ctx.body = `${late.tx.id} ${late.ctx.query.id}`;
      });
    },
    { container },
  );
  const responses = await Promise.all(
    Array.from({ length: 30 }, (_, id) => send(`/${id % 2 ? 'late' : 'hidden'}?id=${id}`)),
  );
  for (const [id, { text }] of responses.entries()) t.is(text, `${id} ${id}`);
});

test('a class bound per request is constructed once, and a plain get in a factory finds it', async (t) => {
  @injectable()
  class Visitor {
    constructor(@inject(KoaContext) readonly ctx) {}
  }
  @injectable()
  class Slow {
    ready = false;
    constructor(@inject(Visitor) readonly visitor) {}
    @postConstruct() async load() {
      this.ready = await setImmediate(true);
    }
  }
  const container = new Container({ defaultScope: 'Singleton' });
  bindPerRequest(container, Visitor);
  bindPerRequest(container, Slow);
  bindPerRequest(container, 'pair', async (_ctx, beans) => [
    await beans.getAsync(Slow),
    beans.get(Visitor),
    beans.get(Slow),
  ]);
  const { send } = await start(
    t,
    {},
    (router, mvc) =>
      router.get('/', async (ctx) => {
        const [slow, visitor, again] = await mvc.resolve(ctx, 'pair');
        ctx.body = [slow.ready, slow === again, slow.visitor === visitor, visitor.ctx === ctx];
      }),
    { container },
  );
  for (let i = 0; i < 2; i++) t.is((await send('/')).text, '[true,true,true,true]');
});

test('beans are made on first use and disposed after afterCompletion, last made first, whatever one throws', async (t) => {
  const log = [];
  const container = new Container();
  bindPerRequest(container, 'unused', () => disposable(log, 'unused'));
  bindPerRequest(container, 'inner', () => setImmediate(disposable(log, 'inner')));
  bindPerRequest(container, 'outer', async (_ctx, beans) => (await beans.getAsync('inner'), disposable(log, 'outer')));
  bindPerRequest(container, 'faulty', () => ({
    [Symbol.dispose]() {
      throw new Error('faulty');
    },
  }));
  const afterCompletion = (ctx) => site.mvc.resolve(ctx, 'faulty').then(() => log.push('after'));
  const site = await start(
    t,
    (r) => r.addInterceptor({ afterCompletion }),
    (r, mvc) => r.get('/', (ctx) => mvc.resolve(ctx, 'outer')),
    { container },
  );
  await site.send('/');
  t.deepEqual(log, ['after', 'dispose outer', 'dispose inner']);
  t.deepEqual(
    site.errors.map(({ message }) => message),
    ['faulty'],
  );
});

test('a bean is disposed if no route ran, and if its factory outlasts the response', async (t) => {
  const log = [];
  const release = gate();
  const container = new Container();
  bindPerRequest(container, 'slow', () => release.opened.then(() => disposable(log, 'slow')));
  let request;
  const early = (ctx, next) => {
    request = ctx;
    void mvc.resolve(ctx, 'slow');
    return next();
  };
  const { port, mvc } = await start(t, {}, (r) => r.get('/a', ok), { container, before: [early] });
  t.is((await fetch(`http://127.0.0.1:${port}/missing`)).status, 404);
  await setTimeout(5);
  release.open();
  await mvc.drain();
  t.deepEqual(log, ['dispose slow']);
  await t.throwsAsync(mvc.resolve(request, 'slow'), { code: 'OUTSIDE_REQUEST', message: /slow.*was over/ });
  await t.throwsAsync(mvc.resolve(request, KoaContext), { code: 'OUTSIDE_REQUEST' });
});

test('a refusal comes before the beans of later interceptors, and a failing factory fails the request', async (t) => {
  let made = 0;
  const container = audited(() => Promise.reject(new Error(`no database ${++made}`)));
  container.bind(Repository).toSelf();
  const ends = [];
  const first = {
    preHandle: (ctx) => !ctx.query.refuse,
    afterCompletion: (_ctx, _handler, error) => ends.push(error.message),
  };
  const { send } = await start(
    t,
    (r) => [first, Audit].forEach((bean) => r.addInterceptor(bean)),
    (r) => r.get('/', ok),
    { container },
  );
  t.is((await send('/?refuse=1')).status, 403);
  t.is((await send('/')).status, 500);
  t.deepEqual(ends, ['no database 1']);
});

test('two dependencies that both fail leave no unhandled rejection', async (t) => {
  const container = audited(() => setImmediate().then(() => Promise.reject(new Error('late'))));
  container.bind(Repository).toSelf();
  container.bind('user').toResolvedValue(fail('early'));
  bindPerRequest(container, 'hasty', (_ctx, beans) => beans.get(Repository));
  container.bind('both').toResolvedValue(() => ({ preHandle: () => true }), [Repository, 'user']);
  const { send, errors } = await start(t, {}, (r, mvc) => r.get('/:id', (ctx) => mvc.resolve(ctx, ctx.params.id)), {
    container,
  });
  for (const id of ['both', 'hasty']) await send(`/${id}`);
  t.deepEqual(
    errors.map(({ message }) => message),
    ['early', 'tx is async. Use beans.getAsync for Repository.'],
  );
});

test('an exception resolver may depend on the request', async (t) => {
  const container = new Container();
  container
    .bind('resolver')
    .toResolvedValue((own) => ({ resolveException: (ctx) => ((ctx.body = String(ctx === own)), true) }), [KoaContext]);
  const { send } = await start(
    t,
    { addExceptionResolvers: (r) => r.addExceptionResolver('resolver') },
    (r) => r.get('/', (ctx) => ctx.throw(409)),
    { container },
  );
  t.like(await send('/'), { status: 409, text: 'true' });
});

test('a singleton that would capture a per-request bean is a start-up error with the path', async (t) => {
  const deep = audited(() => ({}));
  deep.bind(Repository).toSelf();
  deep.rebind(Audit).toSelf().inSingletonScope();
  await t.throwsAsync(
    mvcOf((r) => r.addInterceptor(Audit), deep),
    { code: 'CAPTIVE_BEAN', message: /singleton Audit.*Audit -> Repository -> tx/ },
  );

  const below = audited(() => ({}));
  below.bind(Repository).toSelf().inSingletonScope();
  below.unbind(Audit);
  bindPerRequest(below, Audit);
  await t.throwsAsync(
    mvcOf((r) => r.addInterceptor(Audit), below),
    { code: 'CAPTIVE_BEAN', message: /singleton Repository.*Audit -> Repository -> tx/ },
  );
});

test('so is a singleton that gets one inside a dynamic value', async (t) => {
  const hiding = (builder) => {
    const container = audited(() => ({}));
    container.bind(Repository).toDynamicValue(builder).inSingletonScope();
    return mvcOf((r) => r.addInterceptor(Audit), container);
  };
  await t.throwsAsync(
    hiding((context) => new Repository(context.get('tx'))),
    { code: 'CAPTIVE_BEAN', message: /Audit -> Repository -> tx/ },
  );
  await t.throwsAsync(
    hiding(async (context) => (await setImmediate(), new Repository(context.get('tx')))),
    { code: 'CAPTIVE_BEAN', message: /Audit -> Repository -> tx/ },
  );
});

test('a capture that start-up could not see fails every request', async (t) => {
  const container = audited(() => ({}));
  container
    .bind('declared')
    .toResolvedValue((tx) => tx, ['tx'])
    .inSingletonScope();
  container
    .bind('hidden')
    .toDynamicValue((context) => context.get('tx'))
    .inSingletonScope();
  bindPerRequest(container, 'factory', () => container.get('declared'));
  container.bind('above').toResolvedValue((...both) => both, [KoaContext, 'hidden']);
  const { send, errors } = await start(t, {}, (r, mvc) => r.get('/:id', (ctx) => mvc.resolve(ctx, ctx.params.id)), {
    container,
  });
  for (const id of ['declared', 'above', 'above', 'hidden', 'factory']) t.is((await send(`/${id}`)).status, 500);
  t.deepEqual(
    errors.map(({ code }) => code),
    ['CAPTIVE_BEAN', 'CAPTIVE_BEAN', 'CAPTIVE_BEAN', 'CAPTIVE_BEAN', 'OUTSIDE_REQUEST'],
  );
});

test('misuse is a clear error', async (t) => {
  const container = audited(async (_ctx, beans) => (await setImmediate(), beans.getAsync('other')));
  bindPerRequest(container, 'other', (_ctx, beans) => beans.getAsync('tx'));
  t.throws(() => container.get('tx'), { code: 'OUTSIDE_REQUEST', message: /tx.*mvc\.resolve/ });
  t.throws(() => bindPerRequest(container, 'name'), { message: /class, or a factory/ });
  container.bind('hookless').toResolvedValue(() => ({}), [KoaContext]);
  const { send, errors, mvc } = await start(
    t,
    (r) => r.addInterceptor('hookless').addPathPatterns('/b'),
    (r, own) => r.get('/a', (ctx) => own.resolve(ctx, 'tx')).get('/b', ok),
    { container },
  );
  await send('/a');
  t.regex(errors[0].message, /tx -> other -> tx/);
  for (let i = 0; i < 2; i++) t.is((await send('/b')).status, 500);
  await t.throwsAsync(mvc.resolve(undefined, 'tx'), { code: 'OUTSIDE_REQUEST' });
});
