import { WebMvcError } from '../errors.js';
import type { Middleware } from '../route/guards.js';

const byFunctions = new WeakMap<readonly Middleware[], GuardedStack>();

/**
 * A route's middleware with a guard in front, in an array of its own. Instrumentation replaces the entries of that
 * array with wrappers, and parent routers up to release 14 share it, so it is only ever changed in place.
 */
export class GuardedStack {
  readonly functions: Middleware[];
  readonly #source: Middleware[];
  /** Set if the source is guarded already, by another `WebMvc`. */
  readonly #inner: GuardedStack | undefined;
  readonly #adapt: (middleware: Middleware) => Middleware;
  #seen: readonly Middleware[];

  /** `adapt` gives what runs in place of each of the source's functions. */
  constructor(guard: Middleware, source: Middleware[], adapt: (middleware: Middleware) => Middleware) {
    this.functions = [guard, ...source.map(adapt)];
    this.#source = source;
    this.#inner = byFunctions.get(source);
    this.#adapt = adapt;
    this.#seen = [...source];
    byFunctions.set(this.functions, this);
  }

  /** Undefined for any other array, a copy of a guarded one included. */
  static of(functions: readonly Middleware[]): GuardedStack | undefined {
    return byFunctions.get(functions);
  }

  /** The array that all this follows. */
  get source(): Middleware[] {
    return this.#inner?.source ?? this.#source;
  }

  /** Catches up with the source, to which `router.param` adds middleware at any time. */
  refresh(): void {
    this.#inner?.refresh();
    const source = this.#source;
    const seen = this.#seen;
    if (source.length === seen.length && source.every((middleware, index) => middleware === seen[index])) return;
    if (this.functions.length !== seen.length + 1) {
      throw new WebMvcError(
        'UNGUARDED_ROUTE',
        "A nested route's middleware was changed both in its own router and, by hand, in its parent. Change it in one.",
      );
    }
    const running = new Map(seen.map((middleware, index) => [middleware, this.functions[index + 1]!]));
    this.functions.splice(
      1,
      Infinity,
      ...source.map((middleware) => running.get(middleware) ?? this.#adapt(middleware)),
    );
    this.#seen = [...source];
  }
}
