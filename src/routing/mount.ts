import type { RouterContext } from '@koa/router';
import type { Cors } from '../cors/cors.js';
import { preflightMethod } from '../cors/processor.js';
import { cached } from '../values.js';
import type { Guards } from './guards.js';
import { type Captures, isRoute, type Layer, type Match, type Middleware, type Router } from './layer.js';
import { layersForParent } from './nesting.js';
import { originOf } from './origin.js';
import { PrefixIndex } from './prefix-index.js';
import { routeOf } from './route.js';

/**
 * One call of `mvc.routes(router)`. The router is never changed: its own dispatch runs on a view of it, whose `match`
 * gives each route with its guard in front.
 */
export class Mount {
  readonly middleware: Middleware;
  readonly #router: Router;
  readonly #guards: Guards;
  /** A `match` of the user's own may find routes by other rules than the index does. */
  readonly #stockMatch: unknown;
  #index: PrefixIndex | undefined;
  #standIns = new Map<Layer, Map<string, GuardedLayer>>();
  #isNested = false;
  #hasServed = false;

  constructor(router: Router, guards: Guards) {
    this.#router = router;
    this.#guards = guards;
    this.#stockMatch = stockMatchOf(router);

    const dispatch = router.middleware.call(this.#createView());
    const { cors } = guards;
    const routes: Middleware = (ctx, next) => {
      this.#hasServed = true;
      guards.onRequest();
      return cors === undefined || this.#passesCors(ctx, cors) ? dispatch(ctx, next) : Promise.resolve();
    };
    // A parent router nests whatever it finds here.
    this.middleware = Object.defineProperty(routes, 'router', {
      enumerable: true,
      get: (): Router =>
        Object.assign(Object.create(Object.getPrototypeOf(router) as object) as Router, router, {
          stack: layersForParent(router.stack, guards, () => (this.#isNested = true)),
        }),
    });
  }

  /** The layers that requests reach through this middleware. A nested router's are reached through its parent. */
  get layers(): readonly Layer[] {
    return this.#isNested && !this.#hasServed ? [] : this.#router.stack;
  }

  #createView(): Router {
    const router = this.#router;
    // The dispatch puts its `this` into ctx.router. Whichever of the last two it calls next puts the real one there.
    const overrides: Partial<Router> = {
      match: (path, method) => this.#matchGuarded(path, method.toUpperCase()),
      _setMatchedRouteInfo(ctx, layers) {
        (ctx as { router: unknown }).router = router;
        router._setMatchedRouteInfo(ctx, layers);
      },
      _events: { emit: (event, ctx, next) => router._events.emit(event, Object.assign(ctx, { router }), next) },
    };
    return Object.assign(Object.create(router) as Router, overrides);
  }

  #match(path: string, method: string): Match {
    const router = this.#router;
    if (!this.#index?.isCurrent(router.stack)) {
      this.#index = new PrefixIndex(router.stack, (layer) => !(isPreflight(layer) && this.#guards.owns(layer)));
      this.#standIns = new Map();
    }
    return router.match === this.#stockMatch
      ? router.match.call(this.#index.candidates(path), path, method)
      : router.match(path, method);
  }

  #matchGuarded(path: string, method: string): Match {
    const match = this.#match(path, method);
    if (match.route) match.pathAndMethod = match.pathAndMethod.map((layer) => this.#guarded(layer, method));
    return match;
  }

  #guarded(layer: Layer, method: string): Layer {
    const known = this.#standIns.get(layer)?.get(method);
    if (known?.isCurrent()) return known;
    if (!isRoute(layer) || isPreflight(layer) || this.#guards.owns(layer)) return layer;

    const standIn = new GuardedLayer(layer, this.#guards.guard(routeOf(layer), method));
    cached(this.#standIns, layer, () => new Map<string, GuardedLayer>()).set(method, standIn);
    return standIn;
  }

  /** CORS comes before `router.use` middleware, so that a preflight skips it and its errors carry the headers. */
  #passesCors(ctx: RouterContext, cors: Cors): boolean {
    if (!this.#router.matchHost(ctx.host)) return true;
    const path = this.#router._getRequestPath(ctx);
    const requested = preflightMethod(ctx);
    const match = this.#match(path, requested ?? ctx.method);
    const layer = match.pathAndMethod.find(isRoute) ?? (requested === undefined ? undefined : match.path.find(isRoute));
    return layer === undefined || cors.admits(ctx, routeOf(layer), layer.captures(path));
  }
}

function isPreflight(layer: Layer): boolean {
  return originOf(layer)?.role === 'preflight';
}

/** The `match` of the router's base class. Importing that class would miss the other module format's copy. */
function stockMatchOf(router: Router): unknown {
  let base: object = router;
  while (Object.getPrototypeOf(base) !== Object.prototype) base = Object.getPrototypeOf(base) as object;
  return (base as Partial<Record<'match', unknown>>).match;
}

/** A route layer as the router's dispatch sees it, with the guard ahead of its middleware. */
class GuardedLayer implements Layer {
  readonly path: Layer['path'];
  readonly name: Layer['name'];
  readonly methods: Layer['methods'];
  readonly paramNames: Layer['paramNames'];
  readonly regexp: RegExp;
  readonly opts: Layer['opts'];
  readonly stack: readonly Middleware[];
  readonly #layer: Layer;

  constructor(layer: Layer, guard: Middleware) {
    this.path = layer.path;
    this.name = layer.name;
    this.methods = layer.methods;
    this.paramNames = layer.paramNames;
    this.regexp = layer.regexp;
    this.opts = layer.opts;
    this.stack = [guard, ...layer.stack];
    this.#layer = layer;
  }

  /** `router.param` adds middleware to routes that exist already. */
  isCurrent(): boolean {
    const { stack } = this.#layer;
    return (
      stack.length + 1 === this.stack.length && stack.every((middleware, index) => middleware === this.stack[index + 1])
    );
  }

  match(path: string): boolean {
    return this.#layer.match(path);
  }

  captures(path: string): Captures {
    return this.#layer.captures(path);
  }

  params(path: string, captures: Captures, existing?: object): object {
    return this.#layer.params(path, captures, existing);
  }
}
