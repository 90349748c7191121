import type { Container } from 'inversify';
import type { ServiceIdentifier } from './bean.js';
import { constrainedBinding } from './inversify/bindings.js';

interface BindingDictionary {
  hasKey(id: ServiceIdentifier): boolean;
  get(id: ServiceIdentifier): unknown[];
}

interface Container6 {
  readonly parent: Container6 | null;
  /** Inversify 6 has no public way to list bindings without resolving them. */
  readonly _bindingDictionary: BindingDictionary;
  tryGetAllAsync(id: ServiceIdentifier, options: { enforceBindingConstraints: true }): Promise<unknown[]>;
}

/** The beans of an Inversify 6 container. It cannot show its plans, so no bean in it may depend on a request. */
export class LegacyBeans {
  readonly #container: Container;

  constructor(container: Container) {
    this.#container = container;
  }

  count(id: ServiceIdentifier): number {
    return this.#holdersOf(id).reduce((sum, holder) => sum + holder._bindingDictionary.get(id).length, 0);
  }

  async collect(id: ServiceIdentifier): Promise<unknown[]> {
    const beans: unknown[] = [];
    for (const holder of this.#holdersOf(id)) {
      const view = lookingThrough(this.#container as unknown as Container6, holder, id);
      const found = await view.tryGetAllAsync(id, { enforceBindingConstraints: true });
      if (found.length < holder._bindingDictionary.get(id).length) throw constrainedBinding(id);
      beans.push(...found);
    }
    return beans;
  }

  async atStartUp(id: ServiceIdentifier): Promise<{ instance: unknown }> {
    return { instance: await this.#container.getAsync(id) };
  }

  inScope(id: ServiceIdentifier): Promise<unknown> {
    return this.#container.getAsync(id);
  }

  /** The containers with bindings under the identifier, ancestors first. */
  #holdersOf(id: ServiceIdentifier): Container6[] {
    const holders = [];
    for (let each = this.#container as unknown as Container6 | null; each; each = each.parent) {
      if (each._bindingDictionary.hasKey(id)) holders.unshift(each);
    }
    return holders;
  }
}

/**
 * The container as it would be if nothing between it and `holder` had bindings under `id`. That reaches an ancestor's
 * bindings, and still takes their dependencies from the container itself.
 */
function lookingThrough(container: Container6, holder: Container6, id: ServiceIdentifier): Container6 {
  if (container === holder) return container;
  const own = container._bindingDictionary;
  const hasKey = (asked: ServiceIdentifier): boolean => asked !== id && own.hasKey(asked);
  return Object.create(container, {
    parent: { value: lookingThrough(container.parent!, holder, id) },
    _bindingDictionary: { value: Object.create(own, { hasKey: { value: hasKey } }) },
  }) as Container6;
}
