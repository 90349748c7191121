import type { Context } from 'koa';
import type { ServiceIdentifier } from './bean.js';
import type { Binding } from './inversify/plan.js';
import type { Getter } from './inversify/plugin.js';

/** Resolves beans in the scope of the request that a factory is serving, also after an `await`. */
export interface RequestBeans {
  get<T>(id: ServiceIdentifier<T>): T;
  getAsync<T>(id: ServiceIdentifier<T>): Promise<T>;
}

/** One call of `bindPerRequest`. To Inversify it is a transient dynamic value, whose function gives the request's bean. */
export interface PerRequestBinding {
  readonly id: ServiceIdentifier;
  /** Undefined if `id` is a class that the container constructs. */
  readonly factory: ((ctx: Context, beans: RequestBeans) => unknown) | undefined;
  /** The id that Inversify gave the binding. */
  key: number;
  /** For a class, the id of its `CONSTRUCTED` binding. */
  constructedBy?: number;
}

/** The name of a per-request class's second binding, through which Inversify constructs it. */
export const CONSTRUCTED = Symbol('constructed per request');

/** The activation of that binding. With one, Inversify does not compile the construction, so it can be observed. */
export function unchanged<T>(_context: unknown, bean: T): T {
  return bean;
}

// By the dynamic value's function, which a binding keeps through `snapshot` and `restore`.
const bindings = new WeakMap<object, PerRequestBinding>();

export function markPerRequest<T>(binding: PerRequestBinding, provider: (context: Getter) => T): typeof provider {
  bindings.set(provider, binding);
  return provider;
}

export function perRequestBindingOf({ type, value }: Binding): PerRequestBinding | undefined {
  return type === 'DynamicValue' ? bindings.get(value as object) : undefined;
}
