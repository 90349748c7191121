import type { Binding } from './inversify/plan.js';
import { thenRelease } from './promises.js';
import { currentResolution, during, type Resolution } from './resolution.js';

type UsesContext = (context: object, ...rest: unknown[]) => unknown;

const bound = new WeakSet<object>();

/**
 * Makes the context that a binding's dynamic value and activation handler are given remember its request.
 *
 * The async context will not do. A pool or a batching queue may run one request's callback in another's, and a `get`
 * in that callback would be given the other's beans.
 */
export function bindContexts(binding: Binding): void {
  const functions = binding as { value?: unknown; onActivation?: unknown };
  if (binding.type === 'DynamicValue') functions.value = withBoundContext(binding.value as UsesContext);
  if (binding.onActivation !== undefined)
    functions.onActivation = withBoundContext(binding.onActivation as UsesContext);
}

function withBoundContext(original: UsesContext): UsesContext {
  if (bound.has(original)) return original;
  const wrapper: UsesContext = (context, ...rest) => {
    let resolution: Resolution | undefined = currentResolution();
    if (resolution?.scope === undefined) return original(context, ...rest);

    const own = Object.create(context) as Record<string, unknown>;
    for (const name of ['get', 'getAsync', 'getAll', 'getAllAsync']) {
      const get = (context as Record<string, (...args: unknown[]) => unknown>)[name]!;
      own[name] = (...args: unknown[]) => during(resolution, () => get.apply(context, args));
    }
    // A context that is kept must not keep the request.
    return thenRelease(
      () => original(own, ...rest),
      () => (resolution = undefined),
    );
  };
  bound.add(wrapper);
  return wrapper;
}
