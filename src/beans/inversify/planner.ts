import type { Container } from 'inversify';
import type { ServiceIdentifier } from '../bean.js';
import { type PlanCache, type PlanResult, plugInto, type Query } from './services.js';

export const GET_METHODS = ['get', 'getAsync', 'getAll', 'getAllAsync'] as const;
export type GetMethod = (typeof GET_METHODS)[number];
export type Gets = Record<GetMethod, (id: ServiceIdentifier, options?: object) => unknown>;

/** The prototype of Inversify's own `Container`, past any subclass or stub. */
export function basePrototypeOf(container: object): Gets & { constructor: new () => Container } {
  const prototype = Object.getPrototypeOf(container) as object;
  return prototype === Object.prototype ? (container as never) : basePrototypeOf(prototype);
}

/** Thrown through Inversify, to stop it between planning a `get` and resolving it. */
const PLANNED = Symbol('planned');

/** Has a container plan a `get` without resolving it, and tells when its plans no longer hold. */
export class Planner {
  readonly #container: Container;
  readonly #cache: PlanCache;
  readonly #onChange: () => void;
  #idToPlan: ServiceIdentifier | undefined;
  /** Inversify amends its cached plans at `bind().to()`, before the new binding has its constraints. */
  #mayBeAmended = true;

  constructor(container: Container, onChange: () => void) {
    const { target, services, api } = plugInto(container);
    this.#container = target;
    this.#cache = services.planResultCacheService;
    this.#onChange = onChange;
    this.#cache.subscribe(this);
    api.onPlan((query) => {
      if (query.serviceIdentifier === this.#idToPlan) throw PLANNED;
    });
  }

  plan(query: Query): PlanResult {
    if (this.#mayBeAmended) this.#cache.clearCache();
    this.#mayBeAmended = false;
    return this.#cache.get(query) ?? this.#planAnew(query);
  }

  /** Called by the cache. */
  clearCache(): void {
    this.#mayBeAmended = true;
    this.#onChange();
  }

  /** Called by the cache. The plans that we asked for go at once, since amending one can make a later `bind` throw. */
  invalidateServiceBinding(): void {
    if (this.#mayBeAmended) this.#onChange();
    else this.#cache.clearCache();
  }

  #planAnew(query: Query): PlanResult {
    const outer = this.#idToPlan;
    this.#idToPlan = query.serviceIdentifier;
    try {
      const gets = basePrototypeOf(this.#container);
      gets[query.isMultiple ? 'getAll' : 'get'].call(this.#container, query.serviceIdentifier, query);
    } catch (thrown) {
      if (thrown !== PLANNED) throw thrown;
    } finally {
      this.#idToPlan = outer;
    }
    return this.#cache.get(query)!;
  }
}
