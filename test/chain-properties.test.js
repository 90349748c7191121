// Generated chains over real connections, against a reference that is written apart from the library.
import http from 'node:http';
import { setImmediate } from 'node:timers/promises';
import { Router } from '@koa/router';
import test from 'ava';
import fc from 'fast-check';
import { gate, mvcOf, send, serve, skipWarning } from './support/app.js';
import { runProperty } from './support/property.js';

const mostly = (usual, ...others) => fc.oneof({ weight: 6, arbitrary: fc.constant(usual) }, fc.constantFrom(...others));

const interceptor = fc.record({
  pre: mostly('pass', 'refuse', 'throw'),
  around: fc.constantFrom(
    undefined,
    undefined,
    undefined,
    'pass',
    'pass',
    'pass',
    'swallow',
    'swallow',
    'answer',
    'refuse',
    'throw first',
    'throw last',
    'time out',
    'time out by throwing',
  ),
  post: mostly('pass', 'throw'),
  after: mostly('pass', 'throw'),
  isAsync: fc.boolean(),
  once: fc.boolean(),
});
const scenario = fc.record({
  chain: fc.array(interceptor, { minLength: 1, maxLength: 4 }),
  handler: fc.constantFrom('answer', 'answer', 'throw'),
  fallsThrough: fc.boolean(),
  resolves: fc.boolean(),
  leaves: fc.boolean(),
});

/** The calls before any time-out and after it, each dispatch's outcome, and the errors that must reach the app. */
function reference({ chain, handler, fallsThrough, resolves, leaves }) {
  const calls = [];
  const dispatches = [];
  const lateErrors = [];
  // The innermost time-out strikes while the last handler is at work. Without that handler, none strikes.
  let timeOuts = 0;
  let hasStruck = false;
  let wrappers = 0;
  let isAsked = false;
  const ABANDONED = Symbol('abandoned');

  function dispatch(route, outer) {
    const self = { route, passed: [], kind: 'completed' };
    dispatches.push(self);
    const end = (kind, cause) => {
      Object.assign(self, { kind, cause });
      for (const other of dispatches)
        if (kind === 'resolved' && other.kind === 'failed' && other.cause === cause) other.kind = kind;
    };
    function runRoute() {
      calls.push(`handler ${route}`);
      if (route === 0 && fallsThrough) return dispatch(1, self);
      if (timeOuts > 0) {
        if (handler === 'throw') lateErrors.push('handler');
        throw ABANDONED;
      }
      if (handler === 'throw') throw 'handler';
    }
    function runAround(i, kind) {
      calls.push(`around ${route}.${i}`);
      if (kind === 'answer') return;
      if (kind === 'refuse') return end('vetoed');
      if (kind === 'throw first') throw `around ${i}`;
      const isTimeOut = kind.startsWith('time out');
      wrappers++;
      timeOuts += Number(isTimeOut);
      try {
        step(i + 1);
      } catch (error) {
        if (error === ABANDONED && isTimeOut && !hasStruck) {
          hasStruck = true;
          for (const later of dispatches.slice(dispatches.indexOf(self) + 1)) later.follows = self;
          if (kind === 'time out') return end('vetoed');
          throw `around ${i}`;
        }
        if (kind !== 'swallow') throw error;
        if (error !== ABANDONED) return end('resolved', error);
        lateErrors.length = 0;
        throw error;
      } finally {
        wrappers--;
        timeOuts -= Number(isTimeOut);
      }
      if (kind === 'throw last') throw `around ${i}`;
    }
    function step(i) {
      if (i === chain.length) return runRoute();
      const { pre, around, post, once } = chain[i];
      if (once && outer) return step(i + 1);
      calls.push(`pre ${route}.${i}`);
      if (pre === 'throw') throw `pre ${i}`;
      if (pre === 'refuse') return end('vetoed');
      self.passed.push(i);
      if (around) runAround(i, around);
      else step(i + 1);
      if (self.kind !== 'completed') return;
      calls.push(`post ${route}.${i}`);
      if (post === 'throw') throw `post ${i}`;
    }

    try {
      step(0);
    } catch (error) {
      const isResolversTurn = error !== ABANDONED && wrappers === 0 && isAsked !== error;
      if (isResolversTurn) calls.push(`resolve ${(isAsked = error)}`);
      end(isResolversTurn && resolves ? 'resolved' : 'failed', error);
      if (self.kind === 'failed') throw error;
    }
    if (outer && self.kind !== 'completed') Object.assign(outer, { kind: self.kind, cause: self.cause });
  }

  let escaped;
  try {
    dispatch(0);
  } catch (error) {
    escaped = error;
  }
  const errors = [...lateErrors, ...(escaped ? [escaped] : [])];
  calls.push('settled');
  for (const each of dispatches.toReversed()) {
    const own = each.follows ?? each;
    // An error that reaches Koa costs a waiting client its response, whichever dispatch it came from.
    const { kind, cause } = escaped && !leaves && own.kind !== 'failed' ? { kind: 'failed', cause: escaped } : own;
    for (const i of each.passed.toReversed()) {
      calls.push(`after ${each.route}.${i} ${kind} ${cause}`);
      if (chain[i].after === 'throw') errors.push(`after ${i}`);
    }
  }
  return { calls, errors: errors.toSorted(byText), hasStruck };
}

const byText = (a, b) => a.localeCompare(b);

/** Plays the scenario, with gates in place of clocks. */
async function play({ chain, handler, fallsThrough, resolves, leaves }, site) {
  const calls = [];
  const [answered, arrived] = [gate(), gate()];
  const timeOuts = [];
  let running = 0;
  const act = (behaviour, name) => {
    if (behaviour === 'throw') throw new Error(name);
  };
  const routeOf = ({ route }) => (route === '/a' ? 1 : 0);

  const arounds = {
    pass: (_ctx, next) => next(),
    swallow: (_ctx, next) => next().catch(() => {}),
    answer: (ctx) => void (ctx.body = {}),
    refuse: () => {},
    'throw first': (_ctx, _next, i) => act('throw', `around ${i}`),
    'throw last': (_ctx, next, i) => next().then(() => act('throw', `around ${i}`)),
    'time out': (ctx, next) => raceWith(next, () => (ctx.status = 503)),
    'time out by throwing': (_ctx, next, i) => raceWith(next, () => act('throw', `around ${i}`)),
  };
  function raceWith(next, strike) {
    const timer = gate();
    timeOuts.push(timer);
    return Promise.race([next(), timer.opened.then(strike)]);
  }

  const mvc = await mvcOf({
    addInterceptors(registry) {
      for (const [i, { pre, around, post, after, isAsync, once }] of chain.entries()) {
        const hook = (run) => (isAsync ? (...args) => setImmediate().then(() => run(...args)) : run);
        const note = (what, route) => calls.push(`${what} ${routeOf(route)}.${i}`);
        registry.addInterceptor({
          oncePerRequest: once,
          preHandle: hook((_ctx, route) => (note('pre', route), act(pre, `pre ${i}`), pre === 'pass')),
          aroundHandle: around && hook((ctx, route, next) => (note('around', route), arounds[around](ctx, next, i))),
          postHandle: hook((_ctx, route) => (note('post', route), act(post, `post ${i}`))),
          afterCompletion: hook((_ctx, route, error, { kind, cause, aborted }) => {
            if (!calls.includes('settled')) calls.push(running === 0 ? 'settled' : 'too early');
            const isConsistent = aborted === leaves && error === (kind === 'failed' ? cause : undefined);
            calls.push(`after ${routeOf(route)}.${i} ${isConsistent && kind} ${cause?.message}`);
            act(after, `after ${i}`);
          }),
        });
      }
    },
    addExceptionResolvers: (r) =>
      r.addExceptionResolver({
        resolveException: (_ctx, _route, { message }) => (calls.push(`resolve ${message}`), resolves),
      }),
  });

  async function last(ctx) {
    running++;
    if (timeOuts.length > 0) {
      timeOuts.at(-1).open();
      await answered.opened;
      await setImmediate();
    }
    running--;
    act(handler, 'handler');
    ctx.body = {};
  }
  const router = new Router()
    .get('/:any', (ctx, next) => (calls.push('handler 0'), fallsThrough ? next() : last(ctx)))
    .get('/a', (ctx) => (calls.push('handler 1'), last(ctx)));
  const routes = skipWarning(mvc).routes(router);
  site.route = async (ctx, next) => {
    arrived.open();
    if (leaves) await new Promise((resolve) => ctx.res.on('close', resolve));
    await routes(ctx, next).finally(answered.open);
  };

  if (leaves) {
    const request = http.get({ host: '127.0.0.1', port: site.port, path: '/a', agent: false }).on('error', () => {});
    await arrived.opened;
    request.destroy();
  } else {
    await send(site.port, '/a');
  }
  await answered.opened;
  await mvc.drain();
  await setImmediate();
  if (!calls.includes('settled')) calls.push('settled');
  return {
    calls,
    errors: site.errors
      .splice(0)
      .map(({ message }) => message)
      .toSorted(byText),
  };
}

test('any chain makes the calls, outcomes and errors of the reference, and leaves no unhandled rejection', async (t) => {
  const site = await serve(t, (ctx, next) => site.route(ctx, next));
  const seen = new Set();
  await runProperty(
    fc.asyncProperty(scenario, async (each) => {
      const { hasStruck, ...expected } = reference(each);
      const actual = await play(each, site);
      if (JSON.stringify(actual) !== JSON.stringify(expected)) throw new Error(JSON.stringify({ actual, expected }));
      seen.add(hasStruck ? 'time-out' : /after \S+ (\w+)/.exec(expected.calls.join())?.[1]);
    }),
    1500,
  );
  for (const kind of ['completed', 'vetoed', 'resolved', 'failed', 'time-out']) t.true(seen.has(kind), kind);
});
