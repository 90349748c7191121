import { captiveBean } from './bean-errors.js';
import type { ServiceIdentifier } from './bean.js';
import type { Injection, PlanNode } from './inversify/plan.js';
import type { Binding } from './inversify/services.js';
import { type PerRequestBinding, perRequestBindingOf } from './per-request.js';

type Path = readonly ServiceIdentifier[];

/** What a plan means for a request. It covers declared dependencies; a hidden `get` has its own plan. */
export interface Inspection {
  readonly root: Injection;
  /** The identifiers whose bindings decide what it gives. */
  readonly ids: Set<ServiceIdentifier>;
  /** Its outermost singletons, each with the identifiers that lead to it. */
  readonly singletons: Map<PlanNode, Path>;
  /** The bindings that singletons inject, at any depth, each with the path of the nearest such singleton. */
  readonly belowSingletons: Map<Binding, Path>;
  /** The bindings of all its other beans. */
  readonly outsideSingletons: Set<Binding>;
}

/** Throws if a singleton in the plan declares a dependency on a per-request bean, however far down. */
export function inspect(root: Injection, constructorOf: (binding: PerRequestBinding) => PlanNode): Inspection {
  const found: Inspection = {
    root,
    ids: new Set(),
    singletons: new Map(),
    belowSingletons: new Map(),
    outsideSingletons: new Set(),
  };
  const [seenBelow, seenOutside] = [new Set<PlanNode>(), new Set<PlanNode>()];

  function visit({ id, nodes }: Injection, outer: Path, singletonPath: Path | undefined): void {
    const path = [...outer, id];
    const seen = singletonPath ? seenBelow : seenOutside;
    if (!singletonPath) found.ids.add(id);
    for (const node of nodes) {
      if (seen.has(node)) continue;
      seen.add(node);
      const perRequest = perRequestBindingOf(node.binding);
      const isSingleton = node.binding.scope === 'Singleton';
      if (singletonPath && perRequest) throw captiveBean(singletonPath.at(-1)!, path);
      if (singletonPath) found.belowSingletons.set(node.binding, singletonPath);
      else if (isSingleton) found.singletons.set(node, path);
      else found.outsideSingletons.add(node.binding);

      const { target, args, properties } = perRequest && !perRequest.factory ? constructorOf(perRequest) : node;
      const injections = target ? [target] : [...args, ...properties.map(([, injection]) => injection)];
      for (const injection of injections) visit(injection, path, isSingleton ? path : singletonPath);
    }
  }

  visit(root, [], undefined);
  return found;
}

/** The binding of the first per-request bean that the plan declares. */
export function perRequestBeanIn({ outsideSingletons }: Inspection): Binding | undefined {
  return [...outsideSingletons].find(perRequestBindingOf);
}
