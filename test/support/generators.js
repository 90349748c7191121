import { Router } from '@koa/router';
import fc from 'fast-check';

export const WORDS = ['a', 'b', 'Ab', 'a.b'];

const word = fc.constantFrom(...WORDS);

/** A route as segments: a word, `:` for a parameter, `*` for a last wildcard, and `{word}` or `{:}` for a last optional part. */
export const routeSegments = fc
  .tuple(
    fc.array(fc.oneof(word, word, fc.constant(':')), { minLength: 1, maxLength: 3 }),
    fc.constantFrom([], [], ['*'], ['{b}'], ['{:}']),
  )
  .map((parts) => parts.flat());

export function routePath(segments) {
  const spell = (segment, i) =>
    segment.startsWith('{') ? `{${spell(segment.slice(1, -1), i)}}` : `/${segment.replace(/^[:*]$/, `$&p${i}`)}`;
  return segments.map(spell).join('');
}

export const pattern = fc
  .array(fc.constantFrom(...WORDS, 'a', 'b', '*', '**', '**', '?', 'a*', '*b', '{x}', '{x:[ab]}', '*.{x:b|c}'), {
    minLength: 1,
    maxLength: 4,
  })
  .map((segments) => `/${segments.join('/')}`);

export const mapping = fc.record({
  include: fc.array(pattern, { maxLength: 2 }),
  exclude: fc.array(pattern, { maxLength: 2 }),
});

const anyPath = fc.oneof(
  { weight: 8, arbitrary: routeSegments.map(routePath) },
  fc.constantFrom('/', '/a/', '/a//b', '/a:x', '/a{.b}', '/a\\:b', '/{*all}', '/%61', '/é', /^\/a\/b/, /b$/i, [
    '/a',
    '/b/:x',
  ]),
);

/** What can be done to a router, nested routers included. */
export const routerPlan = fc.letrec((tie) => ({
  router: fc.record({
    options: fc.record(
      {
        prefix: fc.constantFrom('/a', '/Ab', '/:tenant'),
        sensitive: fc.boolean(),
        strict: fc.boolean(),
        exclusive: fc.constantFrom(false, false, true, 'specificity'),
      },
      { requiredKeys: [] },
    ),
    steps: fc.array(tie('step'), { minLength: 1, maxLength: 6 }),
  }),
  step: fc.oneof(
    { maxDepth: 2 },
    {
      weight: 6,
      arbitrary: fc.record({
        route: anyPath,
        method: fc.constantFrom('get', 'get', 'post', 'all'),
        goesOn: fc.boolean(),
      }),
    },
    { weight: 2, arbitrary: fc.record({ use: fc.constantFrom([], ['/a'], ['/a/b'], ['/'], ['/:x'], [/b/]) }) },
    fc.record({ param: fc.constantFrom('p0', 'p1', 'tenant') }),
    fc.record({ prefix: fc.constantFrom('/b', '/a/a') }),
    fc.record({ child: tie('router'), at: fc.constantFrom([], ['/a'], ['/B'], ['/:x']), isWrapped: fc.boolean() }),
  ),
})).router;

/** Each middleware logs what the router told it to `ctx.state.trail`. */
export function applySteps(router, steps, wrap, label) {
  for (const [i, step] of steps.entries()) {
    const id = `${label}.${i}`;
    const visit = (ctx, next) => {
      ctx.state.trail.push([id, ctx.params, ctx.captures, String(ctx.routerPath), String(ctx._matchedRoute)]);
      return step.goesOn === false ? (ctx.body = id) : next();
    };
    if (step.route) router[step.method](step.route, visit);
    else if (step.use) router.use(...step.use, visit);
    else if (step.param) router.param(step.param, (_value, ctx, next) => visit(ctx, next));
    else if (step.prefix) router.prefix(step.prefix);
    else {
      const child = applySteps(new Router({ ...step.child.options }), step.child.steps, wrap, id);
      router.use(...step.at, step.isWrapped ? wrap(child) : child.routes());
    }
  }
  return router;
}

/** The router itself throws on some plans, such as a prefixed `use` that is nested under a parameter. */
export function isBuildable(...plans) {
  try {
    const router = new Router({ ...plans[0].options });
    for (const { steps } of plans) applySteps(router, steps, (child) => child.routes(), '');
    return true;
  } catch {
    return false;
  }
}
