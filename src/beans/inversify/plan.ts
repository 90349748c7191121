import { cached } from '../../values.js';
import type { ServiceIdentifier } from '../bean.js';
import type { Binding } from './services.js';

/** Something that is asked for, and the bindings that answer it. */
export interface Injection {
  readonly id: ServiceIdentifier;
  readonly isMultiple: boolean;
  readonly nodes: readonly PlanNode[];
}

/** A binding, and what it injects. */
export interface PlanNode {
  readonly binding: Binding;
  /** What a `toService` leads to. */
  readonly target: Injection | undefined;
  /** Of a constructor or a `toResolvedValue` function. */
  readonly args: readonly Injection[];
  readonly properties: readonly (readonly [PropertyKey, Injection])[];
  readonly postConstruct: readonly PropertyKey[];
  readonly preDestroy: readonly PropertyKey[];
}

// The same two, as Inversify 7.11 and 8 have them.

interface ServiceNode {
  readonly serviceIdentifier: ServiceIdentifier;
  readonly bindings: BindingNode | BindingNode[] | undefined;
}

interface BindingNode {
  readonly binding: Binding;
  readonly classMetadata: {
    readonly lifecycle: Record<'postConstructMethodNames' | 'preDestroyMethodNames', Iterable<PropertyKey>>;
  };
  /** An `@unmanaged` argument leaves a gap, or a placeholder with no bindings. */
  readonly constructorParams: readonly (ServiceNode | undefined)[];
  readonly propertyParams: ReadonlyMap<PropertyKey, ServiceNode>;
  readonly params: readonly ServiceNode[];
  /** Each release has one of these two. */
  readonly redirection?: ServiceNode;
  readonly redirections?: BindingNode[];
}

/**
 * A copy of one of Inversify's plans, which it changes in place whenever a binding changes. Throws if the plan has
 * another shape. `copies` holds the nodes that earlier plans share with this one.
 */
export function copyPlan(plan: object, copies: WeakMap<object, PlanNode>): Injection {
  function copyService(service: ServiceNode | undefined): Injection {
    const nodes = [service?.bindings ?? []].flat().map((node) => cached(copies, node, () => copyNode(node)));
    return { id: service?.serviceIdentifier ?? 'unmanaged', isMultiple: Array.isArray(service?.bindings), nodes };
  }

  function copyNode(node: BindingNode): PlanNode {
    const { binding } = node;
    const leaf = { binding, target: undefined, args: [], properties: [], postConstruct: [], preDestroy: [] };
    switch (binding.type) {
      case 'ConstantValue':
      case 'DynamicValue':
      case 'Factory':
      case 'Provider':
        return leaf;
      case 'ResolvedValue':
        return { ...leaf, args: Array.from(node.params, copyService) };
      case 'ServiceRedirection': {
        const serviceIdentifier = binding.targetServiceIdentifier!;
        const target = node.redirection ?? { serviceIdentifier, bindings: [...node.redirections!] };
        return { ...leaf, target: copyService(target) };
      }
      case 'Instance':
        return {
          ...leaf,
          args: Array.from(node.constructorParams, copyService),
          properties: Array.from(node.propertyParams, ([key, service]) => [key, copyService(service)]),
          postConstruct: [...node.classMetadata.lifecycle.postConstructMethodNames],
          preDestroy: [...node.classMetadata.lifecycle.preDestroyMethodNames],
        };
      default:
        throw new Error(`It has a binding of the type ${binding.type}.`);
    }
  }

  return copyService((plan as { tree: { root: ServiceNode } }).tree.root);
}
