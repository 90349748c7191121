import { once } from 'node:events';
import http from 'node:http';
import http2 from 'node:http2';
import { setImmediate, setTimeout } from 'node:timers/promises';
import test from 'ava';
import { createAnnotation, requestSignal } from 'koa-interceptors';
import { TimeoutInterceptor, UnitOfWorkInterceptor } from 'koa-interceptors/builtin';
import { fail, gate, listen, ok, send as sendTo, start } from '../support/app.js';
import { resolvingAll } from '../support/resolving.js';
import { manualTimers } from '../support/timers.js';

const Limit = createAnnotation('Limit');
const limiting = (options) => (registry) => registry.addInterceptor(new TimeoutInterceptor(options));
const untilAborted = (ctx) => once(requestSignal(ctx), 'abort');

test("a route's annotation replaces the limit, and a strict check knows who reads it", async (t) => {
  const slow = async (ctx) => ok(await setTimeout(20, ctx));
  const { send, mvc, errors } = await start(t, limiting({ ms: 1, annotation: Limit }), (router) =>
    router
      .get('/usual', untilAborted)
      .get('/longer', Limit.route(60_000), slow)
      .get('/endless', Limit.route(Infinity), slow)
      .get('/odd', Limit.route('5s'), ok),
  );
  mvc.check({ strict: true });
  const statuses = [];
  for (const path of ['/usual', '/longer', '/endless', '/odd']) statuses.push((await send(path)).status);
  t.deepEqual(statuses, [503, 200, 200, 500]);
  t.is(errors[0].name, 'TimeoutError');
  t.regex(errors[1].message, /^Limit on \/odd was given '5s'/);
});

test('the error has the chosen status, and goes to the resolvers', async (t) => {
  const configurer = { addInterceptors: limiting({ ms: 1, status: 504 }), ...resolvingAll() };
  const { send } = await start(t, configurer, (r) => r.get('/', untilAborted));
  t.like(await send('/'), { status: 504, text: 'resolved: The time ran out.' });
});

test('the limit of a second route, which runs out in abandoned work, puts no error on the app', async (t) => {
  const configurer = { addInterceptors: limiting({ ms: 5 }), ...resolvingAll() };
  const { send, errors } = await start(t, configurer, (router) =>
    router.get('/', (_ctx, next) => next()).get('/', () => setTimeout(30)),
  );
  t.deepEqual([(await send('/')).status, errors], [503, []]);
});

test.serial('no timer outlives an answer or an error', async (t) => {
  const timers = manualTimers(t, 1234);
  const during = [];
  const count = (_ctx, next) => (during.push(timers.pending.size), next());
  const { send } = await start(t, limiting({ ms: 1234 }), (r) => r.get('/a', count, ok).get('/b', count, fail('x')));
  await send('/a');
  await send('/b');
  t.deepEqual([during, timers.pending.size], [[1, 1], 0]);
});

test('unusable options are refused by name', (t) => {
  for (const ms of [undefined, 0, -1, NaN, '5', 2 ** 31])
    t.throws(() => new TimeoutInterceptor({ ms }), { code: 'INVALID_CONFIGURATION', message: /"ms"/ });
  for (const status of [200, 499, '503'])
    t.throws(() => new TimeoutInterceptor({ ms: 1, status }), { message: /"status"/ });
  t.throws(() => new TimeoutInterceptor({ ms: 1, annotation: 'Limit' }), { message: /"annotation"/ });
  t.throws(() => new TimeoutInterceptor(), { code: 'INVALID_CONFIGURATION' });
});

const WAYS_TO_OBEY = {
  'throws the reason': (ctx) => untilAborted(ctx).then(() => requestSignal(ctx).throwIfAborted()),
  "rejects with Node's own AbortError": (ctx) => setTimeout(60_000, undefined, { signal: requestSignal(ctx) }),
};

for (const [title, obey] of Object.entries(WAYS_TO_OBEY)) {
  test(`a handler that ${title} puts no error on the app, after a time-out or when the client leaves`, async (t) => {
    const timed = await start(t, { addInterceptors: limiting({ ms: 1 }), ...resolvingAll() }, (r) => r.get('/', obey));
    t.is((await timed.send('/')).status, 503);

    const outcome = gate();
    const leave = (_ctx, next) => (request.destroy(), next());
    const observer = { afterCompletion: (_ctx, _handler, _error, { kind, aborted }) => outcome.open([kind, aborted]) };
    const left = await start(
      t,
      (r) => r.addInterceptor(observer),
      (r) => r.get('/', leave, obey),
    );
    const request = http.get({ host: '127.0.0.1', port: left.port }).on('error', () => {});
    t.deepEqual(await outcome.opened, ['failed', true]);
    await setImmediate();
    t.deepEqual([timed.errors, left.errors], [[], []]);
  });
}

test("an AbortError of another signal is the app's error", async (t) => {
  const handler = (ctx) => untilAborted(ctx).then(() => setTimeout(1, undefined, { signal: AbortSignal.abort() }));
  const configurer = { addInterceptors: limiting({ ms: 1 }), ...resolvingAll() };
  const { send, errors } = await start(t, configurer, (r) => r.get('/', handler));
  await send('/');
  t.deepEqual(
    errors.map(({ name }) => name),
    ['AbortError'],
  );
});

/** Gives `target` an accessor of its own that cannot be redefined. */
function pin(target, name) {
  let holder = target;
  while (!Object.hasOwn(holder, name)) holder = Object.getPrototypeOf(holder);
  const { get, set } = Object.getOwnPropertyDescriptor(holder, name);
  Object.defineProperty(target, name, {
    get: () => get.call(target),
    set(value) {
      set.call(target, value);
    },
  });
}

const AGENTS = {
  'no agent'() {},
  'an agent that pins status and _body, as newrelic 13 does'({ response }) {
    let { body } = response;
    Object.defineProperty(response, '_body', {
      get: () => body,
      set(value) {
        body = value;
      },
    });
    pin(response, 'status');
  },
  'an agent that pins status and body'({ response }) {
    pin(response, 'status');
    pin(response, 'body');
  },
  'an agent that watches res.statusCode'({ res }) {
    let status = res.statusCode;
    Object.defineProperty(res, 'statusCode', {
      get: () => status,
      set(value) {
        status = value;
      },
    });
  },
};

const descriptorsOf = ({ res, response }) => ({
  statusCode: { ...Object.getOwnPropertyDescriptor(res, 'statusCode'), value: undefined },
  status: Object.getOwnPropertyDescriptor(response, 'status'),
  body: Object.getOwnPropertyDescriptor(response, 'body'),
});

/** The handler succeeds late, while outer middleware is still at work. */
async function timeOutUnder(t, instrument, late) {
  const log = [];
  const [release, handlerEnded, outerEnded] = [gate(), gate(), gate()];
  const descriptors = [];
  async function slowOuter(ctx, next) {
    instrument(ctx);
    descriptors.push(descriptorsOf(ctx));
    await next();
    await setImmediate().then(release.open);
    await handlerEnded.opened;
    await setImmediate().then(() => setImmediate());
    outerEnded.open(descriptors.push(descriptorsOf(ctx)));
  }
  async function handler(ctx) {
    await release.opened;
    await late(ctx);
    handlerEnded.open(log.push(`ended, aborted ${requestSignal(ctx).aborted}`));
  }
  function addInterceptors(registry) {
    const [commit, rollback] = ['commit', 'rollback'].map((call) => () => log.push(call));
    registry.addInterceptor(new UnitOfWorkInterceptor({ begin() {}, commit, rollback }));
    limiting({ ms: 1 })(registry);
  }
  const site = await start(t, { addInterceptors, ...resolvingAll() }, (r) => r.get('/', handler), {
    before: [slowOuter],
  });
  const response = await fetch(`http://127.0.0.1:${site.port}/`);
  await outerEnded.opened;
  await site.mvc.drain();
  t.deepEqual([log, site.errors], [['ended, aborted true', 'rollback'], []]);
  t.deepEqual(descriptors[1], descriptors[0]);
  return `${response.status} ${response.statusText}: ${await response.text()}`;
}

for (const [title, instrument] of Object.entries(AGENTS)) {
  test(`under ${title}, a late success is not sent, and the clean-up waits for it`, async (t) => {
    const succeed = (ctx) => void Object.assign(ctx, { status: 200, body: 'late' });
    for (const late of [succeed, (ctx) => setImmediate(succeed(ctx))]) {
      const answer = await timeOutUnder(t, instrument, late);
      t.regex(answer, /^503 Service Unavailable: /);
      if (!title.endsWith('and body')) t.is(answer, '503 Service Unavailable: resolved: The time ran out.');
    }
  });
}

test('a late writeHead keeps the error status', async (t) => {
  const raw = (ctx) => ((ctx.respond = false), ctx.res.writeHead(200).end());
  t.regex(await timeOutUnder(t, () => {}, raw), /^503 /);
});

test('a resolver may redirect on the raw response while the handler is still at work', async (t) => {
  const release = gate();
  const resolveException = ({ res }) =>
    setImmediate().then(() => Boolean(res.writeHead(302, { location: '/busy' }).end()));
  const addExceptionResolvers = (registry) => registry.addExceptionResolver({ resolveException });
  const configurer = { addInterceptors: limiting({ ms: 1 }), addExceptionResolvers };
  const { port } = await start(t, configurer, (router) => router.get('/', () => release.opened));
  t.like(await sendTo(port, '/').finally(release.open), { status: 302, headers: { location: '/busy' } });
});

test('on HTTP/2 too, a late success is not sent', async (t) => {
  const slowOuter = (_ctx, next) => next().then(() => setTimeout(10));
  const handler = (ctx) =>
    untilAborted(ctx)
      .then(() => setImmediate())
      .then(() => ((ctx.status = 200), setTimeout(50)));
  const configurer = { addInterceptors: limiting({ ms: 1 }), ...resolvingAll() };
  const { app } = await start(t, configurer, (r) => r.get('/', handler), { before: [slowOuter] });
  const server = await listen(t, http2.createServer(app.callback()));
  const session = http2.connect(`http://127.0.0.1:${server.address().port}`);
  t.teardown(() => session.destroy());
  t.like((await once(session.request(), 'response'))[0], { ':status': 503 });
});

test('where nothing of the response can be watched, the signal aborts and the clean-up still waits', async (t) => {
  const log = [];
  const release = gate();
  const lock = (ctx, next) => {
    for (const name of ['statusCode', 'statusMessage'])
      Object.defineProperty(ctx.res, name, { value: ctx.res[name], writable: true, configurable: false });
    Object.defineProperty(ctx.res, 'setHeader', { value: ctx.res.setHeader });
    Object.preventExtensions(
      Object.assign(ctx.response, { _explicitStatus: false, _explicitNullBody: false, _body: undefined }),
    );
    return next();
  };
  const addInterceptors = (registry) => {
    registry.addInterceptor({ afterCompletion: () => log.push('cleaned up') });
    limiting({ ms: 1 })(registry);
  };
  const handler = (ctx) => release.opened.then(() => log.push(`aborted ${requestSignal(ctx).aborted}`));
  const { port, mvc } = await start(t, addInterceptors, (r) => r.get('/', handler), { before: [lock] });
  t.is((await sendTo(port, '/')).status, 503);
  release.open();
  await mvc.drain();
  t.deepEqual(log, ['aborted true', 'cleaned up']);
});
