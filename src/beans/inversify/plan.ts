import type { ServiceIdentifier } from '../bean.js';

// Before Inversify resolves an identifier it makes a plan: a tree in which each service node (something that is asked
// for) holds the binding nodes that answer it, and those hold the service nodes that they inject. These types describe
// the parts that we read, for 7.11 and 8. Inversify exports none of them.

export interface Plan {
  tree: { readonly root: ServiceNode };
}

/** What a `get` asks for. Inversify caches plans under it. */
export interface Query {
  readonly serviceIdentifier: ServiceIdentifier;
  readonly isMultiple: boolean;
  readonly name?: PropertyKey;
  readonly chained?: boolean;
}

export interface ServiceNode {
  readonly serviceIdentifier: ServiceIdentifier;
  readonly bindings: BindingNode | BindingNode[] | undefined;
  /** Later releases of 8 call this. Earlier ones walk `bindings`. */
  resolve?(params: unknown): unknown;
}

export interface BindingNode {
  binding: Binding;
  readonly classMetadata?: {
    readonly lifecycle: Record<'postConstructMethodNames' | 'preDestroyMethodNames', ReadonlySet<PropertyKey>>;
  };
  readonly constructorParams?: readonly (ServiceNode | undefined)[];
  readonly propertyParams?: ReadonlyMap<PropertyKey, ServiceNode>;
  /** The arguments of `toResolvedValue`. */
  readonly params?: readonly ServiceNode[];
  /** The target of `toService`. Each release has one of the two. */
  readonly redirection?: ServiceNode;
  readonly redirections?: BindingNode[];
  resolve?(params: unknown): unknown;
}

export interface Binding {
  readonly id: number;
  readonly serviceIdentifier: ServiceIdentifier;
  readonly type: 'ConstantValue' | 'DynamicValue' | 'Factory' | 'Instance' | 'ResolvedValue' | 'ServiceRedirection';
  readonly scope?: 'Request' | 'Singleton' | 'Transient';
  /** Holds a singleton, or its promise, once `isRight` is set. */
  readonly cache?: { readonly isRight: boolean; readonly value: unknown };
  /** The constant, or the function of a dynamic value. */
  readonly value?: unknown;
  readonly implementationType?: new (...args: unknown[]) => object;
  readonly targetServiceIdentifier?: ServiceIdentifier;
  readonly onActivation?: unknown;
  isSatisfiedBy(constraints: object): boolean;
}

export function bindingsOf({ bindings }: ServiceNode): readonly BindingNode[] {
  return [bindings ?? []].flat();
}

/** What a `toService` binding leads to. Undefined for any other binding. */
export function targetOf({ binding, redirection, redirections }: BindingNode): ServiceNode | undefined {
  if (binding.type !== 'ServiceRedirection') return undefined;
  return redirection ?? { serviceIdentifier: binding.targetServiceIdentifier!, bindings: redirections! };
}

/** What a binding injects before its class or function is called. */
export function argumentsOf(node: BindingNode): readonly ServiceNode[] {
  // An `@unmanaged` argument leaves a gap or a placeholder.
  return (node.constructorParams ?? node.params ?? []).filter(
    (service): service is ServiceNode => service?.serviceIdentifier !== undefined,
  );
}

export function propertiesOf(node: BindingNode): readonly ServiceNode[] {
  return [...(node.propertyParams?.values() ?? [])];
}

/** The identifier of the nodes that we make. Nothing is bound under it, so no activation handler applies to them. */
export const OWN_NODE = Symbol('koa-interceptors');

/** A service node that asks for exactly this binding, whatever its constraints. */
export function serviceFor(node: BindingNode): ServiceNode {
  return {
    serviceIdentifier: node.binding.serviceIdentifier,
    bindings: node,
    resolve: (params) => node.resolve!(params),
  };
}

/** A plan that gives whatever `value` returns. */
export function planGiving(value: () => unknown): Plan {
  return planOfOwn({ type: 'DynamicValue', value }, { resolve: value });
}

/** Inversify reads a property back to see whether it was given a promise. With no getter, it sees none. */
export class Box {
  content: unknown;

  set injected(content: unknown) {
    this.content = content;
  }
}

/**
 * A plan that gives a `Box` with the service's bean, or with its promise if it is async. Inversify offers no such call:
 * `getAsync` always gives a promise, and `get` throws and drops the promise, whose rejection would go unhandled.
 */
export function planBoxing(service: ServiceNode): Plan {
  const lifecycle = { postConstructMethodNames: new Set(), preDestroyMethodNames: new Set() };
  return planOfOwn(
    { type: 'Instance', implementationType: Box },
    {
      classMetadata: { lifecycle, properties: new Map([['injected', {}]]) },
      constructorParams: [],
      propertyParams: new Map([['injected', service]]),
      resolve(params: unknown) {
        const box = new Box();
        box.content = service.resolve!(params);
        return box;
      },
    },
  );
}

function planOfOwn(binding: object, node: object): Plan {
  const own = { binding: { serviceIdentifier: OWN_NODE, scope: 'Transient', ...binding }, ...node };
  return { tree: { root: serviceFor(own as BindingNode) } };
}

/** Reports each instance of a class's node as soon as it is constructed, before its properties and `@postConstruct`. */
export function observeConstruction(node: BindingNode, observe: (instance: object) => void): void {
  const implementationType = new Proxy(node.binding.implementationType!, {
    construct(type, args: unknown[]) {
      const instance = new type(...args);
      observe(instance);
      return instance;
    },
  });
  node.binding = { ...node.binding, implementationType };
}
