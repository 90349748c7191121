import { WebMvcError } from '../../errors.js';
import { nameOf, type ServiceIdentifier } from '../bean.js';
import { type Binding, OWN_NODE } from './plan.js';

/** One container's bindings, as Inversify hands them to a plugin. */
export interface BindingService {
  getChained(id: ServiceIdentifier): Iterable<Binding>;
  getNonParentBindings(id: ServiceIdentifier): Iterable<Binding> | undefined;
  getNonParentBoundServices(): Iterable<ServiceIdentifier>;
}

/** Reads the bindings of a container and its ancestors, and never triggers `autobind`. Valid until one of them changes. */
export class Bindings {
  /** Ancestors first. */
  readonly #services: BindingService[] = [];
  #singletons: readonly Binding[] | undefined;

  constructor(service: BindingService) {
    // A service keeps its parent private, but a chained look-up asks each ancestor's service in turn.
    const services = this.#services;
    function record(this: BindingService): undefined {
      services.unshift(this);
    }
    withOwnBindings(Object.getPrototypeOf(service) as BindingService, record, () => [...service.getChained(OWN_NODE)]);
  }

  /** Ancestors first, each container's in binding order. */
  under(id: ServiceIdentifier): readonly Binding[] {
    return this.#services.flatMap((service) => [...(service.getNonParentBindings(id) ?? [])]);
  }

  /** Whether the object is one of the singletons or constants. */
  holds(bean: object): boolean {
    this.#singletons ??= this.#services
      .flatMap((service) =>
        [...service.getNonParentBoundServices()].map((id) => [...service.getNonParentBindings(id)!]),
      )
      .flat()
      .filter(({ scope }) => scope === 'Singleton');
    const isHolder = ({ cache, value }: Binding): boolean => cache?.value === bean || value === bean;
    // `autobind` adds a class's binding without announcing a change.
    return this.#singletons.some(isHolder) || this.under(bean.constructor as ServiceIdentifier).some(isHolder);
  }
}

/** Runs the synchronous `work` while `getNonParentBindings` is replaced. */
export function withOwnBindings<T>(
  target: BindingService,
  replacement: BindingService['getNonParentBindings'],
  work: () => T,
): T {
  const original = Object.getOwnPropertyDescriptor(target, 'getNonParentBindings');
  target.getNonParentBindings = replacement;
  try {
    return work();
  } finally {
    if (original) Object.defineProperty(target, 'getNonParentBindings', original);
    else Reflect.deleteProperty(target, 'getNonParentBindings');
  }
}

export function constrainedBinding(id: ServiceIdentifier): WebMvcError {
  return new WebMvcError(
    'INVALID_CONFIGURATION',
    `A ${nameOf(id)} is bound with a name, a tag or a condition that leaves it out, so its guards would never run. ` +
      'Remove the constraint, or put the binding in an if statement.',
  );
}
