import type { RouterContext } from '@koa/router';
import type { Next } from 'koa';
import compose from 'koa-compose';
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
 * One call of `mvc.routes(router)`. It takes the steps of the router's own dispatch, by the router's own methods, but
 * offers it fewer layers to match and gives it each route with a guard in front. The router is never changed.
 */
export class Mount {
  readonly middleware: Middleware;
  readonly #router: Router;
  readonly #guards: Guards;
  /** The short cuts in matching hold only while the router uses these methods, and not a subclass's own. */
  readonly #stock: Router;
  #index: PrefixIndex | undefined;
  #standIns = new Map<Layer, Map<string, GuardedLayer>>();
  #isNested = false;
  #hasServed = false;

  constructor(router: Router, guards: Guards) {
    this.#router = router;
    this.#guards = guards;
    this.#stock = stockOf(router);

    const routes: Middleware = (ctx, next) => this.#dispatch(ctx, next);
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

  #dispatch(ctx: RouterContext, next: Next): unknown {
    const router = this.#router;
    const { cors, onRequest } = this.#guards;
    this.#hasServed = true;
    onRequest();
    // Working out ctx.host is a noticeable part of a small request, and most routers do not care.
    if ((router.host || router.matchHost !== this.#stock.matchHost) && !router.matchHost(ctx.host)) return next();

    const path = router._getRequestPath(ctx);
    const method = ctx.request.method.toUpperCase();
    const match = this.#match(path, method);
    if (cors && !this.#passesCors(ctx, cors, path, match)) return Promise.resolve();

    router._storeMatchedRoutes(ctx, match);
    (ctx as { router: unknown }).router = router;
    ctx.routeMatched = match.route;
    if (!match.route) return router._events.emit('not-found', ctx, next);
    router._setMatchedRouteInfo(ctx, match.pathAndMethod);
    const layers = match.pathAndMethod.map((layer) => this.#guarded(layer, method));
    return compose(router._buildMiddlewareChain(layers, path))(ctx, next);
  }

  #match(path: string, method: string): Match {
    const router = this.#router;
    if (!this.#index?.isCurrent(router.stack)) {
      this.#index = new PrefixIndex(router.stack, (layer) => !(isPreflight(layer) && this.#guards.owns(layer)));
      this.#standIns = new Map();
    }
    return router.match === this.#stock.match
      ? router.match.call(this.#index.candidates(path), path, method)
      : router.match(path, method);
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
  #passesCors(ctx: RouterContext, cors: Cors, path: string, match: Match): boolean {
    const requested = preflightMethod(ctx);
    const layer =
      requested === undefined
        ? match.pathAndMethod.find(isRoute)
        : (match.path.find(({ methods }) => methods.includes(requested)) ?? match.path.find(isRoute));
    return layer === undefined || cors.admits(ctx, routeOf(layer), layer.captures(path));
  }
}

function isPreflight(layer: Layer): boolean {
  return originOf(layer)?.role === 'preflight';
}

/** The prototype of the router's base class. Importing that class would miss the other module format's copy. */
function stockOf(router: Router): Router {
  const parent = Object.getPrototypeOf(router) as Router;
  return parent === Object.prototype ? router : stockOf(parent);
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
