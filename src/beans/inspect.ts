import type { Container, PlanBindingInspection, PlanServiceInspection, ServiceIdentifier } from 'inversify';
import { WebMvcError } from '../errors.js';
import { nameOf } from './bean.js';
import { CONSTRUCTED, type PerRequestBinding, perRequestBinding } from './per-request.js';

/** What Inversify's plan for one identifier means for the request scope. */
export interface Dependencies {
  /** The id of the binding that the identifier resolves to. */
  readonly binding: number;
  /** That binding is itself a per-request one. */
  readonly isOwned: boolean;
  /** The per-request beans that resolving it will ask for. */
  readonly needs: PerRequestBinding[];
  /** It is, or declares a dependency on, a per-request bean. */
  perRequest: boolean;
  /** It holds a dynamic value, which may `get` a per-request bean without declaring it. */
  opaque: boolean;
  /** It injects properties, which Inversify does only after awaiting the constructor's arguments. */
  late: boolean;
  /** The outermost singletons in it, each with the names that lead to it. */
  readonly singletons: { readonly service: PlanServiceInspection; readonly path: readonly string[] }[];
}

/** Throws if a singleton declares a dependency on a per-request bean, however far down. */
export function inspectDependencies(container: Container, id: ServiceIdentifier, name?: symbol): Dependencies {
  const { root } = container.inspectCurrentPlan(id, name && { name });
  const { id: rootId } = bindingsOf(root)[0]!;
  const found: Dependencies = {
    binding: rootId,
    isOwned: perRequestBinding(rootId) !== undefined,
    needs: [],
    perRequest: false,
    opaque: false,
    late: false,
    singletons: [],
  };
  const constructed: PerRequestBinding[] = [];
  const seen = [new Set<unknown>(), new Set<unknown>()] as const;

  const visit = (service: PlanServiceInspection, above: readonly string[], singleton: string | undefined): void => {
    const visited = seen[singleton === undefined ? 0 : 1];
    if (visited.has(service)) return;
    visited.add(service);
    const path = [...above, nameOf(service.serviceIdentifier)];

    for (const binding of bindingsOf(service)) {
      const perRequest = perRequestBinding(binding.id);
      if (perRequest !== undefined) {
        if (singleton !== undefined) throw captiveError(singleton, path);
        found.perRequest = true;
        if (constructed.length === 0 && !found.needs.includes(perRequest)) found.needs.push(perRequest);
        if (perRequest.isClass && !constructed.includes(perRequest)) {
          constructed.push(perRequest);
          visit(container.inspectCurrentPlan(perRequest.id, { name: CONSTRUCTED }).root, above, undefined);
          constructed.pop();
        }
        continue;
      }
      const isSingleton = binding.type !== 'ServiceRedirection' && binding.scope === 'Singleton';
      if (singleton === undefined) {
        if (isSingleton) found.singletons.push({ service, path });
        else if (binding.type === 'DynamicValue') found.opaque = true;
        else if (binding.type === 'Instance')
          found.late ||= binding.properties.size > 0 && binding.constructorArguments.length > 0;
      }
      for (const child of childrenOf(binding)) visit(child, path, isSingleton ? path.at(-1) : singleton);
    }
  };
  visit(root, [], undefined);
  return found;
}

export function captiveError(singleton: string, path: readonly string[]): WebMvcError {
  return new WebMvcError(
    'CAPTIVE_BEAN',
    `The singleton ${singleton} would keep one request's ${path.at(-1)} for all requests: ${path.join(' -> ')}. ` +
      `Bind ${singleton} in transient scope or with bindPerRequest.`,
  );
}

export function bindingsOf(service: PlanServiceInspection): readonly PlanBindingInspection[] {
  if (service.isMultiple) return service.bindings;
  return service.binding === undefined ? [] : [service.binding];
}

function childrenOf(binding: PlanBindingInspection): readonly PlanServiceInspection[] {
  if (binding.type === 'ServiceRedirection') return [binding.redirection];
  if (binding.type === 'ResolvedValue') return binding.arguments;
  if (binding.type !== 'Instance') return [];
  return [...binding.constructorArguments.filter((argument) => argument !== undefined), ...binding.properties.values()];
}
