import { ignore, isThenable } from '../values.js';
import { nameOf, type ServiceIdentifier } from './bean.js';
import type { Binding, BindingNode, ServiceNode } from './inversify/nodes.js';
import { constructsPerRequest } from './per-request.js';
import { during, type Resolution } from './resolution.js';

/** The state of one `get`. */
export interface Get {
  /** The beans in Inversify's request scope, which means one `get`. */
  shared?: Map<Binding, [bean: unknown]>;
  /** The innermost bean that turned out to be async. */
  firstAsync?: ServiceIdentifier;
}

/** Gives a bean, or its promise if some part of it is async. */
export type Make = (resolution: Resolution, get: Get) => unknown;

type Instance = Record<PropertyKey, unknown>;

/** Each part gives a real promise if it is async. Looking for `then` on beans of many classes would be slow. */
const isPromise = (bean: unknown): boolean => bean instanceof Promise;

/** Makes all the parts, and calls `use` with them. */
export function calling(parts: readonly Make[], use: (beans: unknown[], resolution: Resolution) => unknown): Make {
  return (resolution, get) => {
    // oxlint-disable-next-line unicorn/no-new-array -- this runs for every bean of every request
    const beans = new Array<unknown>(parts.length);
    for (let index = 0; index < parts.length; index++) beans[index] = parts[index]!(resolution, get);
    return beans.some(isPromise) ? after(Promise.all(beans), resolution, use) : use(beans, resolution);
  };
}

/** Constructs a class, injects its properties and calls its `@postConstruct` methods, in Inversify's order. */
export function constructing(node: BindingNode, compile: (service: ServiceNode) => Make): Make {
  const type = node.binding.implementationType!;
  const isPerRequest = constructsPerRequest(node.binding);
  const args = Array.from(node.constructorParams, (service) => (service?.bindings ? compile(service) : ignore));
  const construct = calling(args, (beans, { dependent }) => {
    const instance = new type(...beans);
    if (isPerRequest) dependent!.instance = instance;
    return instance;
  });

  // An optional property that nothing answers keeps its initial value.
  const answered = [...node.propertyParams].filter(([, service]) => service.bindings);
  const properties = answered.map(([, service]) => compile(service));
  const methods = [...node.classMetadata.lifecycle.postConstructMethodNames];
  if (properties.length + methods.length === 0) return construct;

  return (resolution, get) =>
    after(construct(resolution, get) as Instance, resolution, (instance) => {
      const assign = (beans: unknown[]): void => answered.forEach(([key], index) => (instance[key] = beans[index]));
      let work = calling(properties, assign)(resolution, get);
      for (const name of methods) work = after(work, resolution, () => postConstruct(instance, name));
      return after(work, resolution, () => instance);
    });
}

/** Goes on at once, or when the promise is fulfilled. The resolution is current in either case. */
export function after<T>(
  bean: T | PromiseLike<T>,
  resolution: Resolution,
  next: (made: T, resolution: Resolution) => unknown,
): unknown {
  if (!isThenable(bean)) return next(bean, resolution);
  return Promise.resolve(bean).then((made) => during(resolution, () => next(made as T, resolution)));
}

function postConstruct(instance: Instance, name: PropertyKey): unknown {
  const fail = (cause: unknown): never => {
    throw new Error(`The @postConstruct method ${String(name)} of ${nameOf(instance)} failed.`, { cause });
  };
  try {
    const result = (instance[name] as () => unknown)();
    return isThenable(result) ? result.then(undefined, fail) : result;
  } catch (error) {
    return fail(error);
  }
}
