import type { ServiceIdentifier } from './bean.js';
import type { Construction } from './construction.js';
import type { Inspection } from './inspect.js';
import type { Bindings } from './inversify/bindings.js';
import { type Binding, type Query, queryFor } from './inversify/services.js';
import { type PerRequestBinding, perRequestBindingOf, type RequestBeans } from './per-request.js';
import type { Disposer, Recipe } from './request-scope.js';
import { during, type Resolution } from './resolution.js';
import type { Source } from './scoped-bean.js';

/** What a recipe needs from the container that makes its bean. */
export interface Maker extends Source {
  readonly bindings: Bindings;
  inspectConstructor(binding: PerRequestBinding): Inspection;
  construct(plan: Inspection): Construction;
  getNow(query: Query, resolution: Resolution, remedy: string): unknown;
  getAsync(query: Query, resolution: Resolution): Promise<unknown>;
}

/** For a transient bean that depends on the request. It is made once in it, but belongs to whoever asked. */
export function dependentRecipe(source: Maker, plan: Inspection): Recipe {
  return {
    key: plan.root.nodes[0]!.binding.id,
    id: plan.root.id,
    source,
    make: (dependent, scope) => source.construct(plan).run({ scope, dependent }),
    disposersOf: undefined,
  };
}

export function perRequestRecipe(source: Maker, binding: Binding): Recipe {
  const perRequest = perRequestBindingOf(binding)!;
  const { id, factory } = perRequest;
  if (factory === undefined) return classRecipe(source, binding.id, source.inspectConstructor(perRequest));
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
    get: <T>(id: ServiceIdentifier<T>) => source.getNow(queryFor(id), resolution, 'beans.getAsync') as T,
    getAsync: <T>(id: ServiceIdentifier<T>) => source.getAsync(queryFor(id), resolution) as Promise<T>,
  };
}

function classRecipe(source: Maker, key: number, plan: Inspection): Recipe {
  return {
    key,
    id: plan.root.id,
    source,
    make: (dependent, scope) =>
      source.construct(plan).runConstructor({ scope, dependent }, (instance) => (dependent.instance = instance)),
    disposersOf: (value) => disposersOf(value, plan.root.nodes[0]!.preDestroy),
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
