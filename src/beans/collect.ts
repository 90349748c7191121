import type { Container, PlanBindingInspection, ServiceIdentifier } from 'inversify';
import { toError, WebMvcError } from '../errors.js';
import { nameOf } from './bean.js';
import { bindingsOf } from './inspect.js';

/** Every bean bound under `id` in the container and its ancestors: ancestors first, each in binding order. */
export async function collectBeans<T>(container: Container, id: ServiceIdentifier<T>): Promise<T[]> {
  const inspect = (chained: boolean): readonly PlanBindingInspection[] =>
    bindingsOf(container.inspectCurrentPlan(id, { isMultiple: true, chained }).root);
  try {
    const beans = await container.getAllAsync(id, { chained: true });
    const bindings = inspect(true);
    const own = container.isCurrentBound(id) ? inspect(false).length : 0;
    const generations: T[][] = [];
    for (const [index, binding] of bindings.entries()) {
      // Inversify lists the nearest container first and does not tell where an ancestor's bindings end. Binding ids
      // rise within a container, so a drop marks the next one.
      if (index === 0 || index === own || binding.id < bindings[index - 1]!.id) generations.unshift([]);
      // A container with `autobind` makes up a binding for any class that it is asked about.
      if (binding.type !== 'Instance' || binding.implementationType !== id) generations[0]!.push(beans[index]!);
    }
    return generations.flat();
  } catch (error) {
    if (error instanceof WebMvcError && error.code !== 'OUTSIDE_REQUEST') throw error;
    throw new WebMvcError(
      'UNRESOLVED_BEAN',
      `A ${nameOf(id)} cannot be resolved. Fix its binding or its dependencies. ${toError(error).message}`,
      {
        cause: error,
      },
    );
  }
}
