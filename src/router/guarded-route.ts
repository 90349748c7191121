import type { Captures } from '../paths/path-filter.js';
import type { Guards, Middleware } from '../route/guards.js';
import { cached } from '../values.js';
import { GuardedStack } from './guarded-stack.js';
import { routeOf } from './layer-route.js';
import type { Layer, RunnableLayer } from './layer.js';
import { entryOf, recordEntry } from './offered-layer.js';

/** What a route needs to know of the `mvc.routes` call that it belongs to. */
export interface Mounting {
  readonly guards: Guards;
  /** Whether a parent router has taken its layers, so that a guard may be running for one of their copies. */
  readonly isNested: boolean;
}

/** Methods that get the same guard. */
export interface MethodGroup {
  readonly methods: readonly string[];
  readonly stack: GuardedStack;
}

/**
 * The guarded versions of one route layer. A guard is not told which method the router matched, and middleware may
 * change `ctx.method` afterwards. So where filters tell methods apart, each group of them has its own stack.
 */
export class GuardedRoute {
  readonly groups: readonly MethodGroup[];
  readonly #layer: Layer;
  readonly #source: Layer['stack'];
  readonly #mounting: Mounting;
  readonly #standIns = new Map<string, StandIn>();

  constructor(layer: Layer, mounting: Mounting) {
    this.#layer = layer;
    this.#source = layer.stack;
    this.#mounting = mounting;
    this.groups = mounting.guards.groupMethods(layer.methods).map((methods, index) => this.#group(methods, index > 0));
  }

  get isCurrent(): boolean {
    return this.#layer.stack === this.#source;
  }

  /** What the layer's own router is to run in its place. */
  standIn(method: string): RunnableLayer {
    const standIn = cached(this.#standIns, method, () => {
      // A subclass's own match may give a layer for a method that it does not list.
      const name = method.toUpperCase();
      const { stack } = this.groups.find(({ methods }) => methods.includes(name)) ?? this.#group([name], true);
      return new StandIn(this.#layer, stack, this.#mounting);
    });
    standIn.guarded.refresh();
    return standIn;
  }

  #group(methods: readonly string[], isRepeat: boolean): MethodGroup {
    const { guards } = this.#mounting;
    const adapt = (middleware: Middleware & { param?: unknown }): Middleware => {
      // Instrumentation wraps a function only where it first meets it, so a repeat of the route needs its own.
      const adapted = guards.supervise(isRepeat ? (ctx, next) => middleware(ctx, next) : middleware);
      // The router orders param middleware by this property.
      return middleware.param === undefined ? adapted : Object.assign(adapted, { param: middleware.param });
    };
    return { methods, stack: new GuardedStack(this.#guard(methods[0]!), this.#source, adapt) };
  }

  #guard(method: string): Middleware {
    const own = this.#layer;
    const mounting = this.#mounting;
    let regexp: RegExp | undefined;
    let ownGuard: Middleware;
    return function intercept(ctx, next) {
      if (mounting.isNested) {
        mounting.guards.onRequest();
        return mounting.guards.guard(routeOf(entryOf(ctx).layer), method)(ctx, next);
      }
      if (regexp !== own.regexp) [ownGuard, regexp] = [mounting.guards.guard(routeOf(own), method), own.regexp];
      return ownGuard(ctx, next);
    };
  }
}

/** The layer with another stack. */
class StandIn implements RunnableLayer {
  readonly guarded: GuardedStack;
  readonly stack: Middleware[];
  readonly #layer: Layer;
  readonly #mounting: Mounting;

  constructor(layer: Layer, guarded: GuardedStack, mounting: Mounting) {
    this.guarded = guarded;
    this.stack = guarded.functions;
    this.#layer = layer;
    this.#mounting = mounting;
  }

  get path(): Layer['path'] {
    return this.#layer.path;
  }

  get name(): Layer['name'] {
    return this.#layer.name;
  }

  get methods(): Layer['methods'] {
    return this.#layer.methods;
  }

  get paramNames(): Layer['paramNames'] {
    return this.#layer.paramNames;
  }

  captures(path: string): Captures {
    const captures = this.#layer.captures(path);
    return this.#mounting.isNested ? recordEntry(this.#layer, path, captures) : captures;
  }

  params(path: string, captures: Captures, existing?: object): object {
    return this.#layer.params(path, captures, existing);
  }
}
