import type { Configuration } from '../config/load.js';
import { allowsMethod, decide, type Rule } from '../config/rule.js';
import { Cors } from '../cors/cors.js';
import { Dispatch, type Dispatcher } from '../dispatch/dispatch.js';
import type { InFlight } from '../dispatch/in-flight.js';
import { cached } from '../values.js';
import type { Layer, Middleware } from './layer.js';
import { originOf } from './origin.js';
import type { Route } from './route.js';

/** Makes the middleware that runs one `WebMvc`'s interceptors around a route. */
export class Guards {
  /** Undefined if there are no mappings. */
  readonly cors: Cors | undefined;
  /** The outermost copies that parent routers hold of this `WebMvc`'s routes. */
  readonly copies = new Set<Layer>();
  /** Called for each request that reaches a router of this `WebMvc`. */
  readonly onRequest: () => void;
  readonly #rules: readonly Rule[];
  readonly #dispatcher: Dispatcher;
  readonly #guards = new WeakMap<Route, Map<string, Middleware>>();

  constructor({ rules, resolvers, cors }: Configuration, inFlight: InFlight, onRequest: () => void) {
    this.cors = cors.length > 0 ? new Cors(cors) : undefined;
    this.onRequest = onRequest;
    this.#rules = rules;
    this.#dispatcher = { resolvers, inFlight };
  }

  /** Whether the layer came from a nested router, and so has its guard inside. */
  owns(layer: Layer): boolean {
    return originOf(layer)?.owners.includes(this.copies) ?? false;
  }

  /** `method` is the one that the router matched. The guard must be the first middleware of the route. */
  guard(route: Route, method: string): Middleware {
    const byMethod = cached(this.#guards, route, () => new Map<string, Middleware>());
    return cached(byMethod, method, () => this.#createGuard(route, method));
  }

  /** Divides methods into groups that no method filter tells apart. */
  groupMethods(methods: readonly string[]): string[][] {
    const groups = new Map<string, string[]>();
    for (const method of methods) {
      cached(groups, this.#rules.map((rule) => Number(allowsMethod(rule, method))).join(''), () => []).push(method);
    }
    return [...groups.values()];
  }

  #createGuard(route: Route, method: string): Middleware {
    const chain: Rule[] = [];
    const undecided = new Set<Rule>();
    for (const rule of this.#rules) {
      const verdict = allowsMethod(rule, method) ? decide(rule, route) : 'never';
      if (verdict !== 'never') chain.push(rule);
      if (verdict === 'sometimes') undecided.add(rule);
    }

    const { cors } = this;
    const dispatcher = this.#dispatcher;
    return function intercept(ctx, next) {
      if (cors?.admits(ctx, route, ctx.captures) === false) return undefined;
      const forms = undecided.size > 0 ? route.paths.filled(ctx.captures) : undefined;
      const links = forms
        ? chain.filter((rule) => !undecided.has(rule) || rule.paths.admits(route.paths, forms))
        : chain;
      return new Dispatch(ctx, route, dispatcher).run(links, next);
    };
  }
}
