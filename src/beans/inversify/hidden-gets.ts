import type { Container } from 'inversify';
import { cached, ignore } from '../../values.js';
import type { ServiceIdentifier } from '../bean.js';
import { currentResolution, during, type UndivertedGet } from '../resolution.js';
import { isFinished, outermostSingletons } from './nodes.js';
import { basePrototypeOf, GET_METHODS, type GetMethod, Planner } from './planner.js';
import { type PlanCache, type PlanResult, plugInto, type Query } from './services.js';

// A bean that is being made may call a `get` that no plan shows. If Inversify ran that one, it could make a singleton
// with the request in reach. These functions, which only an app with per-request beans comes to, divert such calls.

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
  watchOtherCaches(Object.getPrototypeOf(plugInto(container).services.planResultCacheService) as PlanCache);
}

/** The `context` of a container that we never saw cannot be diverted. Its plans still show which singletons it makes. */
function watchOtherCaches(prototype: PlanCache): void {
  const { get, getByServiceIdentifier: shortCut } = prototype;
  prototype.get = function (query) {
    const resolution = currentResolution();
    if (resolution?.scope) (resolution.undivertedGets ??= []).push(undivertedGet(() => get.call(this, query)));
    return get.call(this, query);
  };
  if (shortCut === undefined) return;
  prototype.getByServiceIdentifier = function (id) {
    return currentResolution() ? undefined : shortCut.call(this, id);
  };
}

/** The plan may not have been made yet, and may be dropped from the cache later. */
function undivertedGet(readPlan: () => PlanResult | undefined): UndivertedGet {
  let plan: PlanResult | undefined;
  return {
    isMakingSingleton: () => !outermostSingletons((plan ??= readPlan())?.tree.root).every(isFinished),
  };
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
