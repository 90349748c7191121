import type { Context } from 'koa';
import { judgeInclusion, touches } from '../paths/path-filter.js';
import type { Route } from '../router/route.js';
import { cached } from '../values.js';
import type { CorsMapping } from './mapping.js';
import { processCors } from './processor.js';

/** Shared by every `WebMvc`, so that a request which passes several routers is processed once. */
const processed = new WeakSet<Context>();

/** Picks the CORS mapping for a request, from its route as for interceptors. */
export class Cors {
  readonly #mappings: readonly CorsMapping[];
  readonly #byRoute = new WeakMap<Route, readonly CorsMapping[]>();

  constructor(mappings: readonly CorsMapping[]) {
    this.#mappings = mappings;
  }

  /** The mappings that cover some path of the route. */
  mappingsFor(route: Route): readonly CorsMapping[] {
    return cached(this.#byRoute, route, () =>
      this.#mappings.filter(({ pattern }) => touches(judgeInclusion, pattern, route.paths)),
    );
  }

  /** Whether the request goes on. If not, it has been answered. */
  admits(ctx: Context, route: Route, captures: readonly (string | undefined)[] | undefined): boolean {
    const mappings = this.mappingsFor(route);
    if (mappings.length === 0 || processed.has(ctx)) return true;

    const forms = route.paths.filled(captures);
    for (const mapping of mappings) {
      const verdicts = forms.map((form) => judgeInclusion(mapping.pattern, route.paths, form));
      if (verdicts.every((verdict) => verdict === 'never')) continue;
      processed.add(ctx);
      return processCors(ctx, verdicts.includes('always') ? mapping : undefined);
    }
    return true;
  }
}
