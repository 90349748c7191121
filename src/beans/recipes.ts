import type { ServiceIdentifier } from './bean.js';
import type { Bindings } from './inversify/bindings.js';
import type { Binding } from './inversify/nodes.js';
import { type Query, queryFor } from './inversify/services.js';
import { perRequestBindingOf, type RequestBeans } from './per-request.js';
import { Plan, type PlanSource } from './plan.js';
import type { Disposer, Recipe } from './request-scope.js';
import { during, type Resolution } from './resolution.js';
import type { Source } from './scoped-bean.js';

/** What a recipe needs from the container that makes its bean. */
export interface Maker extends Source, PlanSource {
  readonly bindings: Bindings;
  plan(query: Query): Plan;
}

/** For a transient bean that depends on the request. It is made once in it, but belongs to whoever asked. */
export function dependentRecipe(source: Maker, plan: Plan): Recipe {
  return {
    key: plan.root!.binding.id,
    id: plan.id,
    source,
    make: (dependent, scope) => plan.run({ scope, dependent }),
    disposersOf: undefined,
  };
}

export function perRequestRecipe(source: Maker, binding: Binding): Recipe {
  const perRequest = perRequestBindingOf(binding)!;
  const { id, factory } = perRequest;
  if (factory === undefined)
    return classRecipe(
      source,
      binding.id,
      during(undefined, () => new Plan(source, source.constructorOf(perRequest))),
    );
  return {
    key: binding.id,
    id,
    source,
    // The factory reaches the request through its arguments alone, so nothing that it gets elsewhere can capture it.
    make: (dependent, scope) => during(undefined, () => factory(scope.ctx, requestBeans(source, { scope, dependent }))),
    disposersOf(value) {
      const disposers = disposersOf(value, []);
      return disposers.length > 0 && source.bindings.holds(value as object) ? [] : disposers;
    },
  };
}

function requestBeans(source: Maker, resolution: Resolution): RequestBeans {
  return {
    get: <T>(id: ServiceIdentifier<T>) => source.plan(queryFor(id)).runSync(resolution, 'beans.getAsync') as T,
    getAsync: async <T>(id: ServiceIdentifier<T>) => source.plan(queryFor(id)).run(resolution) as T,
  };
}

function classRecipe(source: Maker, key: number, plan: Plan): Recipe {
  return {
    key,
    id: plan.id,
    source,
    make: (dependent, scope) => plan.run({ scope, dependent }),
    disposersOf: (value) => disposersOf(value, plan.root!.classMetadata.lifecycle.preDestroyMethodNames),
  };
}

/** The methods with the given names, then `Symbol.asyncDispose` or else `Symbol.dispose`. None comes twice. */
function disposersOf(value: unknown, names: Iterable<PropertyKey>): Disposer[] {
  const disposers: Disposer[] = [];
  if (value === undefined || value === null) return disposers;
  const bean = value as Record<PropertyKey, Disposer | undefined>;
  const add = (method: Disposer | undefined): void => {
    if (typeof method === 'function' && !disposers.includes(method)) disposers.push(method);
  };
  for (const name of names) add(bean[name]);
  add(bean[Symbol.asyncDispose] ?? bean[Symbol.dispose]);
  return disposers;
}
