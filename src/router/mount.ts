import type { RouterContext } from '@koa/router';
import type { Gate, Guards, Middleware } from '../route/guards.js';
import { ignore } from '../values.js';
import { layerBefore, optionsLayer } from './gate-layers.js';
import { GuardedRoute, type Mounting } from './guarded-route.js';
import { GuardedStack } from './guarded-stack.js';
import { LayerIndex } from './layer-index.js';
import { routeOf } from './layer-route.js';
import { isRoute, type Layer, type Match, type Router, type RunnableLayer, stockOf } from './layer.js';
import { copyLayer, offerLayer, offerOf } from './offered-layer.js';
import { listUnlessSuperseded, type Placement, supersede } from './placement.js';
import { dispatchWith, type Matcher } from './router-facade.js';

/**
 * One call of `mvc.routes(router)`. The router dispatches as ever, but is given fewer layers to try, and each route
 * with a guard in front. The router is never changed.
 */
export class Mount implements Matcher, Mounting {
  readonly middleware: Middleware;
  readonly router: Router;
  readonly guards: Guards;
  isNested = false;
  /** Known from a request, or from the app's list of middleware. */
  isMountedDirectly = false;

  /** Where this `WebMvc`'s nested routes are listed. It also identifies the `WebMvc` in a layer's `owners`. */
  readonly #owner: Set<Placement>;
  readonly #guarded = new WeakMap<Layer, GuardedRoute>();
  /** The index holds only for this method, and not for a subclass's own. */
  readonly #stockMatch: Router['match'];
  /** The router with fewer layers. */
  readonly #narrowed: Router;
  #index: LayerIndex | undefined;
  /** Kept from `match` to `matched`, for the gate. */
  #latest: { path: string; found: Match; result: Match<RunnableLayer> } | undefined;
  #offered: readonly Layer[] = [];

  constructor(router: Router, guards: Guards, owner: Set<Placement>) {
    this.router = router;
    this.guards = guards;
    this.#owner = owner;
    this.#stockMatch = stockOf(router).match;
    this.#narrowed = Object.create(router, { stack: { value: [], writable: true } }) as Router;

    const { dispatch, isNestable } = dispatchWith(router, this);
    const routes: Middleware = (ctx, next) => {
      this.isMountedDirectly = true;
      guards.onRequest();
      return dispatch(ctx, next);
    };
    if (isNestable) Object.defineProperty(routes, 'router', { enumerable: true, get: () => this.#offeredRouter() });
    this.middleware = routes;
  }

  match(path: string, method: string): Match<RunnableLayer> {
    const found = this.#find(path, method);
    const pathAndMethod = found.pathAndMethod.map((layer) => this.#runnable(layer, method));
    const result = { path: found.path, pathAndMethod, route: found.route };
    if (this.guards.gate) this.#latest = { path, found, result };
    return result;
  }

  matched(ctx: RouterContext): void {
    if (this.#latest === undefined) return;
    const { path, found, result } = this.#latest;
    this.#latest = undefined;
    const gate = this.guards.gate!;
    const layer = gatedRoute(gate, ctx, found);
    if (layer === undefined || gate.admits(ctx, routeOf(layer), layer.captures(path))) return;
    result.route = true;
    result.pathAndMethod = [this.#answered(layer)];
  }

  #find(path: string, method: string): Match {
    const { router } = this;
    if (router.match !== this.#stockMatch) return router.match(path, method);
    if (this.#index?.seemsCurrent(router.stack)) {
      const found = this.#findAmong(this.#index, path, method);
      if (found.route || !this.#index.hasMovedRoute()) return found;
    }
    // This mount asks the gate itself, and needs none of the layers that a child has brought along for that.
    this.#index = new LayerIndex(router.stack, (layer) => !(isGateLayer(layer) && this.#owns(layer)));
    return this.#findAmong(this.#index, path, method);
  }

  #findAmong(index: LayerIndex, path: string, method: string): Match {
    this.#narrowed.stack = index.candidates(path);
    return this.#narrowed.match(path, method);
  }

  #runnable(layer: Layer, method: string): RunnableLayer {
    const known = this.#guarded.get(layer);
    if (known?.isCurrent) return known.standIn(method);
    return this.#needsGuard(layer) ? this.#guardedRoute(layer).standIn(method) : layer;
  }

  /**
   * A route that the gate has answered for. Its guard is still run, and stops there, because instrumentation learns a
   * request's route only from the functions that it has wrapped.
   */
  #answered(layer: Layer): RunnableLayer {
    const runnable = this.#runnable(layer, layer.methods[0]!);
    const at = this.#needsGuard(layer) ? 0 : offerOf(layer)!.owners.indexOf(this.#owner);
    const { path, name, methods, paramNames, stack } = runnable;
    return {
      path,
      name,
      methods,
      paramNames,
      stack: [...stack.slice(at, at + 1), ignore],
      captures: (...args) => runnable.captures(...args),
      params: (...args) => runnable.params(...args),
    };
  }

  #needsGuard(layer: Layer): boolean {
    return isRoute(layer) && !isGateLayer(layer) && !this.#owns(layer);
  }

  /** Whether the layer came from a nested router of the same `WebMvc`, and so has its guard inside. */
  #owns(layer: Layer): boolean {
    return offerOf(layer)?.owners.includes(this.#owner) ?? false;
  }

  #guardedRoute(layer: Layer): GuardedRoute {
    let guarded = this.#guarded.get(layer);
    if (!guarded?.isCurrent) this.#guarded.set(layer, (guarded = new GuardedRoute(layer, this)));
    return guarded;
  }

  /**
   * What a parent router nests, and what instrumentation wraps. Each reading of `stack` gives new layers, whose
   * middleware arrays are the ones that this mount runs.
   */
  #offeredRouter(): Router {
    const copy = Object.assign(Object.create(Object.getPrototypeOf(this.router) as object) as Router, this.router);
    return Object.defineProperties(copy, {
      stack: { enumerable: false, get: () => (this.#offered = this.#offerLayers()) },
      // koa-router 7 takes the layers, and then gives its params to the child rather than to them.
      param: {
        value: (name: string, handler: unknown) =>
          this.router.param.call(Object.create(this.router, { stack: { value: this.#offered } }), name, handler),
      },
    });
  }

  #offerLayers(): Layer[] {
    const { gate } = this.guards;
    const { stack } = this.router;
    let isTaken = false;
    // A parent takes all layers or none. koa-router 7 may not touch them until a request runs one.
    const onAnyTaken = (): void => {
      if (isTaken) return;
      isTaken = this.isNested = true;
      offered.forEach(listUnlessSuperseded);
    };
    const firstRoutes = stack.filter((layer) => this.#needsGuard(layer) && offerOf(layer)?.role !== 'more methods');
    const offered = [
      ...(gate ? firstRoutes.map((layer) => optionsLayer(layer, gate, this.#owner)) : []),
      ...stack.flatMap((layer) => this.#offer(layer, () => (onAnyTaken(), supersede(layer)))),
    ];
    return offered;
  }

  #offer(layer: Layer, onTaken: () => void): Layer[] {
    const { gate } = this.guards;
    const inherited = offerOf(layer);
    if (!isRoute(layer) && inherited === undefined)
      return gate ? [layerBefore(layer, gate, this.#owner), copyLayer(layer)] : [copyLayer(layer)];
    if (!this.#needsGuard(layer)) {
      GuardedStack.of(layer.stack)?.refresh();
      return [offerLayer(layer, inherited!, {}, onTaken)];
    }

    const owners = [this.#owner, ...(inherited?.owners ?? [])];
    return this.#guardedRoute(layer).groups.map(({ methods, stack }, index) => {
      stack.refresh();
      const role = index > 0 ? 'more methods' : (inherited?.role ?? 'route');
      return offerLayer(layer, { role, owners }, { methods, stack: stack.functions }, onTaken);
    });
  }
}

function isGateLayer(layer: Layer): boolean {
  return offerOf(layer)?.role === 'gate';
}

/** The route that a request is for, or that it asks about. */
function gatedRoute(gate: Gate, ctx: RouterContext, { path, pathAndMethod }: Match): Layer | undefined {
  const asked = gate.askedMethod(ctx);
  if (asked === undefined) return pathAndMethod.find(isRoute);
  return path.find(({ methods }) => methods.includes(asked)) ?? path.find(isRoute);
}
