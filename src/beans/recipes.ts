import { isThenable } from '../values.js';
import type { ServiceIdentifier } from './bean.js';
import { constructorOf, inspect, type Inspection } from './inspect.js';
import { observeConstruction, serviceFor } from './inversify/plan.js';
import type { ContainerPlugin } from './inversify/plugin.js';
import type { PerRequestBinding, RequestBeans } from './per-request-binding.js';
import type { Disposer, Recipe } from './request-scope.js';
import { currentResolution, during, type Resolution } from './resolution.js';
import type { Source } from './scoped-bean.js';

/** What a recipe needs from the container that makes its bean. */
export interface Maker extends Source {
  readonly plugin: ContainerPlugin;
  inspect(id: ServiceIdentifier): Inspection;
  /** The bean, or unless `isSync` perhaps its promise. */
  resolve(inspection: Inspection, resolution: Resolution, isSync?: boolean): unknown;
}

/** For a transient bean that depends on the request. It is made once in it, but belongs to whoever asked. */
export function dependentRecipe(source: Maker, inspection: Inspection): Recipe {
  return {
    key: inspection.root!.binding.id,
    id: inspection.id,
    source,
    make: (dependent, scope) => source.resolve(inspection, { scope, dependent }),
    disposersOf: undefined,
  };
}

export function perRequestRecipe(source: Maker, binding: PerRequestBinding): Recipe {
  const { id, factory } = binding;
  if (factory === undefined) return classRecipe(source, binding);
  return {
    key: binding.key,
    id,
    source,
    // The factory reaches the request through its arguments alone, so nothing that it gets elsewhere can capture it.
    make: (dependent, scope) => during(undefined, () => factory(scope.ctx, requestBeans(source, { scope, dependent }))),
    disposersOf(value) {
      const disposers = disposersOf(value, []);
      return disposers.length > 0 && source.plugin.bindings.holds(value as object) ? [] : disposers;
    },
  };
}

function requestBeans(source: Maker, resolution: Resolution): RequestBeans {
  return {
    get: <T>(id: ServiceIdentifier<T>) => source.resolve(source.inspect(id), resolution, true) as T,
    getAsync: async <T>(id: ServiceIdentifier<T>) => source.resolve(source.inspect(id), resolution) as T,
  };
}

function classRecipe(source: Maker, binding: PerRequestBinding): Recipe {
  const node = during(undefined, () => constructorOf(source.plugin, binding));
  const inspection = during(undefined, () => inspect(source.plugin, serviceFor(node)));
  observeConstruction(node, (instance) => {
    const bean = currentResolution()?.dependent;
    if (bean !== undefined) bean.instance = instance;
  });
  return {
    key: binding.key,
    id: binding.id,
    source,
    make(dependent, scope) {
      const made = source.resolve(inspection, { scope, dependent });
      // `container.onActivation` applies to both bindings of the class, and its result must not be activated again.
      const instance = (activated: unknown): unknown => dependent.instance ?? activated;
      return isThenable(made) ? made.then(instance) : instance(made);
    },
    disposersOf: (value) => disposersOf(value, node.classMetadata!.lifecycle.preDestroyMethodNames),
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
