import type { Container } from 'inversify';

const watched = new WeakSet<object>();

/**
 * From now on, calls `beforeGet` whenever a bean is asked of any container of the same Inversify as this one.
 *
 * A dynamic value may turn to a container that we were never given: an ancestor, a child that it makes on the spot, or
 * an unrelated one. A plugin sees only its own container, so nothing else would tell us of their singletons.
 */
export function watchAllContainers(container: Container, beforeGet: (asked: Container) => void): void {
  let prototype = Object.getPrototypeOf(container) as Record<string, (...args: unknown[]) => unknown>;
  while (Object.getPrototypeOf(prototype) !== Object.prototype) prototype = Object.getPrototypeOf(prototype);
  if (watched.has(prototype)) return;
  watched.add(prototype);
  for (const name of ['get', 'getAsync', 'getAll', 'getAllAsync']) {
    const original = prototype[name]!;
    prototype[name] = function (this: Container, id: unknown, options: unknown) {
      beforeGet(this);
      return original.call(this, id, options);
    };
  }
}
