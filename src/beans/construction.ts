import { ignore, isThenable } from '../values.js';
import { nameOf, type ServiceIdentifier } from './bean.js';
import type { Inspection } from './inspect.js';
import type { Injection, PlanNode } from './inversify/plan.js';
import type { Activation, Binding } from './inversify/services.js';
import { perRequestBindingOf } from './per-request.js';
import { during, type Resolution } from './resolution.js';

/** What a construction needs from its container. */
export interface Site {
  /** The request's bean for a per-request binding, or its promise. */
  provide(binding: Binding, resolution: Resolution): unknown;
  /** The handlers that `container.onActivation` has added. */
  activationsOf(id: ServiceIdentifier): Iterable<Activation> | undefined;
  /** Calls `use` with a context whose `get`s belong to the resolution. */
  withContext(resolution: Resolution, use: (context: object) => unknown): unknown;
}

type Instance = Record<PropertyKey, unknown>;

/**
 * One `get`, carried out as Inversify would. Each method gives a bean, or its promise if some part of it is async.
 * The difference is in one rule, which keeps a request's beans out of singletons: those are made with no request in reach.
 */
export class Construction {
  /** The innermost bean that turned out to be async. */
  firstAsync: ServiceIdentifier | undefined;
  readonly #site: Site;
  readonly #plan: Inspection;
  /** The beans in Inversify's request scope, which means one `get`. */
  #shared: Map<Binding, unknown> | undefined;

  constructor(site: Site, plan: Inspection) {
    this.#site = site;
    this.#plan = plan;
  }

  run(resolution: Resolution): unknown {
    resolution.dependent?.addLookup(this.#plan);
    return during(resolution, () => this.#inject(this.#plan.root, resolution));
  }

  /** For a per-request class. Activation handlers are left out, since they run where it is injected. */
  runConstructor(resolution: Resolution, onConstructed: (instance: object) => void): unknown {
    resolution.dependent?.addLookup(this.#plan);
    return during(resolution, () => this.#instantiate(this.#plan.root.nodes[0]!, resolution, onConstructed));
  }

  makeSingletons(): Promise<unknown> {
    return Promise.all(Array.from(this.#plan.singletons.keys(), (node) => this.#make(node, {})));
  }

  #inject(injection: Injection, resolution: Resolution): unknown {
    const [node] = injection.nodes;
    if (!injection.isMultiple) return node && this.#make(node, resolution);
    return all(leavesOf(injection).map((leaf) => this.#make(leaf, resolution)));
  }

  #make(node: PlanNode, resolution: Resolution): unknown {
    const bean = this.#makeInScope(node, resolution);
    if (!isThenable(bean)) return bean;
    this.firstAsync ??= node.binding.serviceIdentifier;
    return handled(bean);
  }

  #makeInScope(node: PlanNode, resolution: Resolution): unknown {
    const { binding, target } = node;
    if (target) return target.nodes[0] && this.#make(target.nodes[0], resolution);
    if (binding.scope === 'Transient') return this.#makeNew(node, resolution);
    if (binding.scope === 'Request') return this.#makeShared(node, resolution);
    if (binding.cache.isRight) return binding.cache.value;

    const path = this.#plan.singletons.get(node) ?? [...resolution.singletonPath!, binding.serviceIdentifier];
    const store = (value: unknown): unknown => (binding.cache = { isRight: true, value }).value;
    const bean = this.#makeForSingleton(node, path);
    return store(isThenable(bean) ? Promise.resolve(bean).then(store) : bean);
  }

  #makeShared(node: PlanNode, resolution: Resolution): unknown {
    const shared = (this.#shared ??= new Map());
    if (shared.has(node.binding)) return shared.get(node.binding);
    // A singleton that is still to be made may be given this very bean.
    const path = this.#plan.belowSingletons.get(node.binding);
    const mayBeKept = path && ![...this.#plan.singletons.keys()].every(isFinished);
    const bean = mayBeKept ? this.#makeForSingleton(node, path) : this.#makeNew(node, resolution);
    shared.set(node.binding, bean);
    return bean;
  }

  #makeForSingleton(node: PlanNode, singletonPath: readonly ServiceIdentifier[]): unknown {
    const resolution = { singletonPath };
    return during(resolution, () => this.#makeNew(node, resolution));
  }

  #makeNew(node: PlanNode, resolution: Resolution): unknown {
    const { onActivation, serviceIdentifier } = node.binding;
    let bean = this.#create(node, resolution);
    if (onActivation) bean = this.#activate(bean, onActivation, resolution);
    for (const each of this.#site.activationsOf(serviceIdentifier) ?? []) bean = this.#activate(bean, each, resolution);
    return bean;
  }

  #activate(bean: unknown, activation: Activation, resolution: Resolution): unknown {
    return after(bean, resolution, (made) =>
      this.#site.withContext(resolution, (context) => activation(context, made)),
    );
  }

  #create(node: PlanNode, resolution: Resolution): unknown {
    const { binding } = node;
    if (binding.type === 'Instance') return this.#instantiate(node, resolution, ignore);
    if (binding.type === 'ConstantValue') return binding.value;
    if (binding.type === 'ResolvedValue')
      return this.#withArguments(node, resolution, (args) => binding.factory!(...args));
    if (perRequestBindingOf(binding)) return this.#site.provide(binding, resolution);
    return this.#site.withContext(resolution, (binding.factory ?? binding.provider ?? binding.value) as () => unknown);
  }

  #withArguments(node: PlanNode, resolution: Resolution, use: (args: unknown[]) => unknown): unknown {
    return after(all(node.args.map((injection) => this.#inject(injection, resolution))), resolution, use);
  }

  #instantiate(node: PlanNode, resolution: Resolution, onConstructed: (instance: object) => void): unknown {
    return this.#withArguments(node, resolution, (args) => {
      const instance = new node.binding.implementationType!(...args) as Instance;
      onConstructed(instance);
      if (node.properties.length + node.postConstruct.length === 0) return instance;

      // An optional property that nothing answers keeps its initial value.
      const properties = node.properties.filter(([, { isMultiple, nodes }]) => isMultiple || nodes.length > 0);
      let work: unknown = all(properties.map(([key, injection]) => this.#assign(instance, key, injection, resolution)));
      for (const name of node.postConstruct) work = after(work, resolution, () => postConstruct(instance, name));
      return after(work, resolution, () => instance);
    });
  }

  #assign(instance: Instance, key: PropertyKey, injection: Injection, resolution: Resolution): unknown {
    const work = after(this.#inject(injection, resolution), resolution, (bean) => (instance[key] = bean));
    return isThenable(work) ? handled(work) : work;
  }
}

function leavesOf({ nodes }: Injection): PlanNode[] {
  return nodes.flatMap((node) => (node.target ? leavesOf(node.target) : node));
}

function isFinished({ binding: { cache } }: PlanNode): boolean {
  return cache.isRight && !isThenable(cache.value);
}

/** If a later argument throws, nobody comes to await this one. Its failure must not end the process then. */
function handled<T>(bean: PromiseLike<T>): Promise<T> {
  const promise = Promise.resolve(bean);
  promise.catch(ignore);
  return promise;
}

function all(beans: unknown[]): unknown[] | Promise<unknown[]> {
  return beans.some(isThenable) ? handled(Promise.all(beans)) : beans;
}

/** Goes on at once, or when the promise has settled. The resolution is current in either case. */
function after<T>(bean: T | PromiseLike<T>, resolution: Resolution, next: (made: T) => unknown): unknown {
  if (!isThenable(bean)) return next(bean);
  return Promise.resolve(bean).then((made) => during(resolution, () => next(made as T)));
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
