import test from 'ava';
import fc from 'fast-check';
import { mvcOf, skipWarning } from '../support/app.js';
import { inMemory, runProperty } from '../support/property.js';
import { ROUTERS } from '../support/routers.js';

const tree = fc.letrec((tie) => ({
  router: fc.record({
    version: fc.constantFrom(...ROUTERS),
    prefix: fc.constantFrom(undefined, '/a', '/b'),
    at: fc.constantFrom([], ['/a'], ['/b']),
    isWrapped: fc.boolean(),
    paths: fc.subarray(['/a', '/b', '/:x']),
    children: fc.oneof({ maxDepth: 3 }, fc.constant([]), fc.array(tie('router'), { minLength: 1, maxLength: 2 })),
  }),
})).router;

/** Each handler logs whether it, or a router above it, is wrapped. */
function build({ version, prefix, isWrapped, paths, children }, wrap, isCovered, covered) {
  const router = new version.Router({ prefix });
  const mark = isCovered || isWrapped ? 'covered' : 'open';
  for (const path of paths) {
    covered.push(mark);
    router.all(path, (ctx, next) => (ctx.state.trail.push(mark), next()));
  }
  for (const child of children) router.use(...child.at, build(child, wrap, mark === 'covered', covered));
  return isWrapped ? wrap(router) : router.routes();
}

test('in any tree of router versions, the same handlers run, and each covered one is guarded and listed once', async (t) => {
  let guarded = 0;
  const url = fc.array(fc.constantFrom('/a', '/b'), { minLength: 1, maxLength: 5 }).map((parts) => parts.join(''));
  await runProperty(
    fc.asyncProperty(tree, fc.array(url, { minLength: 20, maxLength: 20 }), async (plan, urls) => {
      const mvc = await mvcOf((r) =>
        r.addInterceptor({ preHandle: (ctx) => ctx.state.trail.push('guard') > 0 }).includeHttpMethods('GET'),
      );
      const marks = [];
      const send = inMemory(build(plan, skipWarning(mvc).routes, false, marks));
      const sendPlain = inMemory(build(plan, (router) => router.routes(), false, []));
      const count = marks.filter((mark) => mark === 'covered').length;
      if (mvc.explain().length !== count) return false;
      for (const each of urls) {
        const expected = (await sendPlain(each)).state.trail.join().replaceAll('covered', 'guard,covered');
        if ((await send(each)).state.trail.join() !== expected) return false;
        guarded += Number(expected.includes('guard'));
      }
      return mvc.explain().length === count;
    }),
    400,
  );
  t.true(guarded > 100);
});
