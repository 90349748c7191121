import { WebMvcError } from '../../errors.js';
import { nameOf, type ServiceIdentifier } from '../bean.js';
import { constrainedBinding } from './bindings.js';
import { type BindingNode, bindingsOf, planBoxing, targetOf } from './plan.js';
import type { ContainerPlugin } from './plugin.js';

/** The beans of every binding under `id` in the container and its ancestors, or their promise. Ancestors come first. */
export function collectAll(plugin: ContainerPlugin, id: ServiceIdentifier): unknown {
  // A container with `autobind` makes up a binding for any class that it is asked about. That one holds no guard.
  const bindings = plugin.bindings.under(id).filter(({ implementationType }) => implementationType !== id);
  if (bindings.length === 0) return [];
  const plainGet = { serviceIdentifier: id, name: undefined, tags: new Map(), getAncestor: () => undefined };
  if (!bindings.every((binding) => binding.isSatisfiedBy(plainGet))) throw constrainedBinding(id);

  const service = plugin.planAll(id, bindings);
  for (const node of bindingsOf(service)) rejectDeadEnd(id, node);
  return plugin.run(planBoxing(service));
}

/** In a `getAll`, Inversify passes over a `toService` whose target is not bound. */
function rejectDeadEnd(id: ServiceIdentifier, node: BindingNode): void {
  const target = targetOf(node);
  if (target === undefined) return;
  if (bindingsOf(target).length === 0) {
    const name = nameOf(target.serviceIdentifier);
    throw new WebMvcError(
      'UNRESOLVED_BEAN',
      `A ${nameOf(id)} is bound with toService(${name}), which leads to nothing. Bind ${name} with no name or condition.`,
    );
  }
  for (const next of bindingsOf(target)) rejectDeadEnd(id, next);
}
