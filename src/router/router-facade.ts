import type { RouterContext } from '@koa/router';
import { nameOf } from '../beans/bean.js';
import { WebMvcError } from '../errors.js';
import type { Guards, Middleware } from '../route/guards.js';
import { isObject } from '../values.js';
import { type Match, type Router, type RouterMiddleware, type RunnableLayer, stockOf } from './layer.js';

// Every release's dispatch asks `this.match` for layers, and chains those that it gets. So the dispatch is made for a
// facade: an object that inherits from the router, and has another match.

export interface Matcher {
  readonly guards: Guards;
  match(path: string, method: string): Match<RunnableLayer>;
  /** Follows `match` at once, when the router has not yet acted on the result, which may still be changed. */
  matched(ctx: RouterContext): void;
}

const SUPPORTED = '@koa/router 10 to 15, or of koa-router 7.4 or 10 to 14';

export function checkRouter(value: unknown): Router {
  const hasMethods = (router: Record<string, unknown>): boolean =>
    ['match', 'param', 'routes', 'middleware'].every((name) => typeof router[name] === 'function');
  if (isObject(value) && Array.isArray(value['stack']) && hasMethods(value)) return value as unknown as Router;
  if (typeof value === 'function' && 'router' in value)
    throw refusal("a router's middleware", 'Pass the router itself, not router.routes().');
  throw refusal(nameOf(value), `Pass a router of ${SUPPORTED}.`);
}

/** The router's own dispatch, with the matcher's layers. `isNestable` says whether it shows its layers to a parent. */
export function dispatchWith(router: Router, matcher: Matcher): { dispatch: Middleware; isNestable: boolean } {
  const stock = stockOf(router);
  const isCustom = router.routes !== stock.routes || router.middleware !== stock.middleware;
  const facade = createFacade(router, matcher);
  const routes = isCustom ? callCustomRoutes(router, facade) : facade.routes();
  if (typeof routes !== 'function' || routes.constructor.name === 'GeneratorFunction')
    throw refusal(`a ${nameOf(router)} that gives no middleware for Koa 2 or 3`, `Pass a router of ${SUPPORTED}.`);

  const expected: Behind = { router, matcher };
  const dispatch: Middleware = (ctx: Carrier, next) => {
    if (ctx[IS_WATCHED] !== true || Object.hasOwn(ctx, 'router')) watchRouterProperty(ctx);
    if (isCustom) ctx[EXPECTED] = expected;
    return routes(ctx, next);
  };
  return { dispatch, isNestable: routes.router !== undefined };
}

const BEHIND = Symbol('behind');

/** What a facade stands for. */
interface Behind {
  readonly router: Router;
  readonly matcher: Matcher;
}

function createFacade(router: Router, matcher: Matcher): Router {
  return Object.create(router, {
    [BEHIND]: { value: { router, matcher } },
    match: { value: (path: string, method: string) => matcher.match(path, method) },
    // On the router itself, where a subclass's private fields are.
    matchHost: { value: (host: string) => router.matchHost?.(host) },
    stack: {
      get: () => router.stack,
      set(stack: Router['stack']) {
        router.stack = stack;
      },
    },
  }) as Router;
}

/** A subclass's method runs on the router itself, where its state is. Only the inherited one is given the facade. */
function callCustomRoutes(router: Router, facade: Router): RouterMiddleware {
  const stock = stockOf(router);
  // Up to release 12 routes() does not call middleware(), and a subclass may have its checks in either.
  const method = router.routes === stock.routes ? 'middleware' : 'routes';
  const refuse = (problem: string): WebMvcError =>
    refusal(
      `a ${nameOf(router)} whose ${method}() ${problem}`,
      'Make it an ordinary method that calls the inherited one before it returns.',
    );
  if ([router.routes, router.middleware].some(({ name }) => name.startsWith('bound ')))
    throw refuse('is bound to it, and so would run no interceptor');

  const { routes, middleware } = stock;
  let isRedirected = false;
  function redirected(this: Router): RouterMiddleware {
    isRedirected ||= this === router;
    return middleware.call(this === router ? facade : this);
  }
  let result: RouterMiddleware;
  try {
    Object.assign(stock, { middleware: redirected, routes: routes === middleware ? redirected : routes });
    result = router[method]();
  } finally {
    Object.assign(stock, { routes, middleware });
  }
  if (isRedirected) return result;

  // It puts the inherited call off until a request, so that call can reach the facade only through `this`.
  if (/\bthis\.#/.test(String(router[method]))) throw refuse('uses a private member');
  result = facade[method]();
  if (result?.router === router) throw refuse('is bound to it, and so would run no interceptor');
  return result;
}

function refusal(given: string, remedy: string): WebMvcError {
  return new WebMvcError('INVALID_CONFIGURATION', `mvc.routes was given ${given}. ${remedy}`);
}

const IS_WATCHED = Symbol('is watched');
const SHOWN_ROUTER = Symbol('router');
/** Set while a subclass's middleware runs, until it gets to its dispatch. */
const EXPECTED = Symbol('expected');

type Carrier = RouterContext & {
  [IS_WATCHED]?: true;
  [SHOWN_ROUTER]?: unknown;
  [EXPECTED]?: Behind | undefined;
};

/**
 * Right after `match`, a dispatch sets `ctx.router` to its `this`. That is where the facade is swapped for the user's
 * router, and where a dispatch that has bypassed the facade gives itself away.
 */
function watchRouterProperty(ctx: Carrier): void {
  // Defining it for each request is slow, so it goes on `app.context`, unless something has the name already.
  const inherited = Object.getPrototypeOf(ctx) as Carrier;
  const target = Reflect.has(ctx, 'router') || inherited !== ctx.app?.context ? ctx : inherited;
  target[SHOWN_ROUTER] = ctx.router;
  Object.defineProperty(target, 'router', ROUTER_PROPERTY);
  target[IS_WATCHED] = true;
}

const ROUTER_PROPERTY: PropertyDescriptor = {
  configurable: true,
  enumerable: true,
  get(this: Carrier): unknown {
    return this[SHOWN_ROUTER];
  },
  set(this: Carrier, value: { [BEHIND]?: Behind } | undefined): void {
    const behind = value?.[BEHIND];
    const router = behind?.router ?? value;
    const expected = this[EXPECTED];
    if (expected !== undefined && router === expected.router) {
      if (behind?.matcher.guards !== expected.matcher.guards) throw bypassed(expected.router);
      this[EXPECTED] = undefined;
    }
    this[SHOWN_ROUTER] = router;
    behind?.matcher.matched(this);
  },
};

function bypassed(router: Router): WebMvcError {
  return new WebMvcError(
    'UNGUARDED_ROUTE',
    `The routes() of ${nameOf(router)} runs a dispatch that was made beforehand, without this WebMvc's interceptors. Call the inherited routes() anew in each call.`,
  );
}
