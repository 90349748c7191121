import type { Container } from 'inversify';
import { cached, ignore } from '../../values.js';
import type { ServiceIdentifier } from '../bean.js';
import { currentResolution, during } from '../resolution.js';
import { basePrototypeOf, GET_METHODS, type GetMethod, Planner } from './planner.js';
import { type PlanResult, plugInto, type Query } from './services.js';

// A bean that is being made may call a `get` that no plan shows. If Inversify ran that one, it could make a singleton
// with the request in reach. These two functions, which only an app with per-request beans comes to, divert such calls.

type Answer = (container: Container, method: GetMethod, id: ServiceIdentifier, options?: object) => unknown;

const diverted = new WeakSet<object>();

/** For every container of this one's class, since a bean may turn to an ancestor, a new child or an unrelated one. */
export function divertContainerGets(container: Container, answer: Answer): void {
  const prototype = basePrototypeOf(container);
  if (diverted.has(prototype)) return;
  diverted.add(prototype);
  for (const method of GET_METHODS) {
    const original = prototype[method];
    prototype[method] = function (this: Container, id, options) {
      return currentResolution() ? answer(this, method, id, options) : original.call(this, id, options);
    };
  }
}

const relayPlans = new WeakMap<object, PlanResult>();
const relayed: unknown[] = [];

/**
 * For the `context` that a `toFactory` has kept, if Inversify made it. Its `get` passes nothing that we can reach but
 * the plan cache. That answers with the plan of a dynamic value, which relays our bean.
 */
export function divertContextGets(container: Container, answer: (query: Query) => unknown): void {
  const prototype = basePrototypeOf(container);
  const relayPlan = cached(relayPlans, prototype, () =>
    during(undefined, () => planRelay(new prototype.constructor())),
  );
  const cache = plugInto(container).services.planResultCacheService;
  const get = cache.get.bind(cache);
  const shortCut = cache.getByServiceIdentifier?.bind(cache);
  cache.get = (query) => {
    if (!currentResolution()) return get(query);
    relayed.push(answer(query));
    return relayPlan;
  };
  if (shortCut) cache.getByServiceIdentifier = (id) => (currentResolution() ? undefined : shortCut(id));
}

function planRelay(scratch: Container): PlanResult {
  const id = Symbol('relay');
  scratch.bind(id).toDynamicValue(() => relayed.pop());
  return new Planner(scratch, ignore).plan({ serviceIdentifier: id, isMultiple: false });
}
