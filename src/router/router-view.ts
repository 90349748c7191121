import type { RouterContext } from '@koa/router';
import { nameOf } from '../beans/bean.js';
import { toError, WebMvcError } from '../errors.js';
import type { Middleware } from '../route/guards.js';
import { isObject } from '../values.js';
import { type Match, type Router, type RouterMiddleware, type RunnableLayer, stockOf } from './layer.js';

// Every release's dispatch asks `this.match` for layers, and chains those that it gets. So the router's own routes(),
// or a subclass's, is called on a view: an object that inherits from the router, and has another match.

export interface Matcher {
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
  const routes = callRoutes(router, createView(router, matcher));
  const dispatch: Middleware = (ctx: Carrier, next) => {
    if (ctx[IS_WATCHED] !== true || Object.hasOwn(ctx, 'router')) watchRouterProperty(ctx);
    ctx[EXPECTED_VIEW_OF] = router;
    return routes(ctx, next);
  };
  return { dispatch, isNestable: routes.router !== undefined };
}

const VIEWED = Symbol('viewed');

function createView(router: Router, matcher: Matcher): Router {
  return Object.create(router, {
    [VIEWED]: { value: { router, matcher } },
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

function callRoutes(router: Router, view: Router): RouterMiddleware {
  const stock = stockOf(router);
  // Up to release 12 routes() does not call middleware(), and a subclass may have its checks in either.
  const method = router.routes === stock.routes && router.middleware !== stock.middleware ? 'middleware' : 'routes';
  const subject = `a ${nameOf(router)} whose ${method}()`;
  const remedy = 'Make it an ordinary method that calls the inherited one, and uses no #private member.';

  if ([router.routes, router.middleware].some((own) => /\bthis\.#/.test(String(own))))
    throw refusal(`${subject} uses a private member`, remedy);
  let routes: RouterMiddleware;
  try {
    routes = view[method]();
  } catch (error) {
    throw refusal(`${subject} failed`, `${remedy} ${toError(error).message}`, error);
  }
  if (typeof routes !== 'function' || routes.constructor.name === 'GeneratorFunction')
    throw refusal(`${subject} gives no middleware for Koa 2 or 3`, `Pass a router of ${SUPPORTED}.`);
  if (routes.router === router) throw refusal(`${subject} is bound to it, and so would run no interceptor`, remedy);
  return routes;
}

function refusal(given: string, remedy: string, cause?: unknown): WebMvcError {
  const options = cause === undefined ? undefined : { cause };
  return new WebMvcError('INVALID_CONFIGURATION', `mvc.routes was given ${given}. ${remedy}`, options);
}

const IS_WATCHED = Symbol('is watched');
const SHOWN_ROUTER = Symbol('router');
const EXPECTED_VIEW_OF = Symbol('expected view of');

type Carrier = RouterContext & {
  [IS_WATCHED]?: true;
  [SHOWN_ROUTER]?: unknown;
  [EXPECTED_VIEW_OF]?: Router | undefined;
};

/**
 * Right after `match`, a dispatch sets `ctx.router` to its `this`. That is where the view is swapped for the user's
 * router, and where a dispatch that has bypassed the view gives itself away.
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
  set(this: Carrier, value: { [VIEWED]?: { router: Router; matcher: Matcher } } | undefined): void {
    if (value !== undefined && value === this[EXPECTED_VIEW_OF]) {
      throw new WebMvcError(
        'UNGUARDED_ROUTE',
        `The routes() of ${nameOf(value)} runs a dispatch that was made beforehand, which has no interceptors. Call the inherited routes() inside it.`,
      );
    }
    const viewed = value?.[VIEWED];
    this[SHOWN_ROUTER] = viewed?.router ?? value;
    if (viewed === undefined) return;
    this[EXPECTED_VIEW_OF] = undefined;
    viewed.matcher.matched(this);
  },
};
