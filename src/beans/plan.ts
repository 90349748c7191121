import { cached, ignore, isThenable } from '../values.js';
import { captiveBean, isAsync } from './bean-errors.js';
import type { ServiceIdentifier } from './bean.js';
import { after, calling, constructing, type Get, type Make } from './construction.js';
import {
  type Activation,
  type Binding,
  type BindingNode,
  bindingsOf,
  isFinished,
  type ServiceNode,
  targetOf,
} from './inversify/nodes.js';
import { unreadablePlans } from './inversify/versions.js';
import { constructsPerRequest, type PerRequestBinding, perRequestBindingOf } from './per-request.js';
import { during, type Resolution } from './resolution.js';

/** What a plan needs from its container. */
export interface PlanSource {
  /** The handlers that `container.onActivation` has added. */
  activationsOf(id: ServiceIdentifier): Iterable<Activation> | undefined;
  /** Calls `use` with a context whose `get`s belong to the resolution. */
  withContext(resolution: Resolution, use: (context: object) => unknown): unknown;
  /** Gives the request's bean for a per-request binding. */
  providerOf(binding: Binding): Make;
  constructorOf(binding: PerRequestBinding): ServiceNode;
}

type Path = readonly ServiceIdentifier[];

/** The identifiers that lead to a node, and to the nearest singleton above it. */
interface Place {
  readonly path: Path;
  readonly singletonPath?: Path;
}

/**
 * One of Inversify's plans, compiled to functions that do what Inversify would. One rule is added, which keeps a
 * request's beans out of singletons: those are made with no request in reach.
 */
export class Plan {
  readonly id: ServiceIdentifier;
  /** The first node that answers. */
  readonly root: BindingNode | undefined;
  /** The identifiers whose bindings decide what it gives. */
  readonly ids = new Set<ServiceIdentifier>();
  /** The bindings that are neither singletons nor below one. */
  readonly shortLived = new Set<Binding>();
  readonly #outermostSingletons = new Map<Binding, Make>();
  /** The bindings in Inversify's request scope that a singleton injects, each with that singleton's path. */
  readonly #sharedWithSingletons = new Map<Binding, Path>();
  readonly #compiled = { below: new Map<BindingNode, Make>(), outside: new Map<BindingNode, Make>() };
  readonly #source: PlanSource;
  readonly #make: Make;

  /** Throws if a singleton declares a dependency on a per-request bean, however far down. */
  constructor(source: PlanSource, service: ServiceNode) {
    this.id = service.serviceIdentifier;
    this.root = bindingsOf(service)[0];
    this.#source = source;
    this.#make = this.#compileService(service, { path: [] });
    // Many plans share a large graph of singletons, and each would keep its own functions for all of it.
    this.#compiled.below.clear();
  }

  get declaresPerRequestBean(): boolean {
    return [...this.shortLived].some(perRequestBindingOf);
  }

  /** The bean, or its promise. */
  run(resolution: Resolution, get: Get = {}): unknown {
    resolution.dependent?.addLookup(this);
    return during(resolution, () => this.#make(resolution, get));
  }

  /** Throws if the bean is async, and names `remedy` as the method to use instead. */
  runSync(resolution: Resolution, remedy: string): unknown {
    const get: Get = {};
    const bean = this.run(resolution, get);
    if (isThenable(bean)) throw isAsync(get.firstAsync!, this.id, remedy);
    return bean;
  }

  async makeSingletons(): Promise<void> {
    await calling([...this.#outermostSingletons.values()], ignore)({}, {});
  }

  #compileService(service: ServiceNode, place: Place): Make {
    const makers = this.#compileAnswers(service, place);
    return Array.isArray(service.bindings) ? handled(calling(makers, (beans) => beans)) : (makers[0] ?? ignore);
  }

  #compileAnswers(service: ServiceNode, { path, singletonPath }: Place): Make[] {
    const place = { path: [...path, service.serviceIdentifier], singletonPath };
    const compiled = singletonPath ? this.#compiled.below : this.#compiled.outside;
    if (!singletonPath) this.ids.add(service.serviceIdentifier);
    return bindingsOf(service).flatMap((node) =>
      node.binding.type === 'ServiceRedirection'
        ? this.#compileAnswers(targetOf(node), place)
        : cached(compiled, node, () => handled(this.#compileScope(node, place), service.serviceIdentifier)),
    );
  }

  #compileScope(node: BindingNode, place: Place): Make {
    const { binding } = node;
    const { path, singletonPath } = place;
    if (binding.scope === 'Singleton') {
      const make = keptInBinding(binding, forSingleton(this.#compileNew(node, { path, singletonPath: path }), path));
      if (!singletonPath) this.#outermostSingletons.set(binding, handled(make));
      return make;
    }
    const make = this.#compileNew(node, place);
    if (!singletonPath) this.shortLived.add(binding);
    return binding.scope === 'Request' ? this.#sharedInGet(binding, make, place) : make;
  }

  #sharedInGet(binding: Binding, make: Make, { singletonPath }: Place): Make {
    if (singletonPath) this.#sharedWithSingletons.set(binding, singletonPath);
    return (resolution, get) =>
      cached((get.shared ??= new Map()), binding, () => {
        // A singleton that is still to be made may be given this very bean.
        const path = this.#sharedWithSingletons.get(binding);
        const mayBeKept = path && ![...this.#outermostSingletons.keys()].every(isFinished);
        return [(mayBeKept ? forSingleton(make, path) : make)(resolution, get)];
      })[0];
  }

  #compileNew(node: BindingNode, place: Place): Make {
    const create = this.#compileCreation(node, place);
    const { binding } = node;
    const source = this.#source;
    // A per-request class is activated where it is injected.
    if (constructsPerRequest(binding)) return create;
    return (resolution, get) => {
      let bean = create(resolution, get);
      const activations = source.activationsOf(binding.serviceIdentifier);
      if (binding.onActivation) bean = activate(source, binding.onActivation, bean, resolution);
      if (activations) for (const each of activations) bean = activate(source, each, bean, resolution);
      return bean;
    };
  }

  #compileCreation(node: BindingNode, place: Place): Make {
    const { binding } = node;
    const compile = (service: ServiceNode): Make => this.#compileService(service, place);
    if (perRequestBindingOf(binding)) return this.#compilePerRequest(binding, place);
    switch (binding.type) {
      case 'Instance':
        return constructing(node, compile);
      case 'ResolvedValue':
        return calling(node.params.map(compile), (args) => binding.factory!(...args));
      case 'ConstantValue':
        return () => binding.value;
      case 'DynamicValue':
      case 'Factory':
      case 'Provider': {
        const use = (binding.factory ?? binding.provider ?? binding.value) as (context: object) => unknown;
        return (resolution) => this.#source.withContext(resolution, use);
      }
      default:
        throw unreadablePlans(new Error(`It has a binding of the type ${binding.type}.`));
    }
  }

  #compilePerRequest(binding: Binding, { path, singletonPath }: Place): Make {
    if (singletonPath) throw captiveBean(singletonPath.at(-1)!, path);
    const perRequest = perRequestBindingOf(binding)!;
    const isNew = !this.shortLived.has(binding);
    this.shortLived.add(binding);
    // A class is constructed by a plan of its own. It is gone through here too, so that start-up finds its mistakes.
    if (isNew && !perRequest.factory)
      this.#compileService(this.#source.constructorOf(perRequest), { path: path.slice(0, -1) });
    return this.#source.providerOf(binding);
  }
}

/** If a later argument throws, nobody comes to await this one. Its failure must not end the process then. */
function handled(make: Make, id?: ServiceIdentifier): Make {
  return (resolution, get) => {
    const bean = make(resolution, get);
    if (!isThenable(bean)) return bean;
    get.firstAsync ??= id;
    const promise = Promise.resolve(bean);
    promise.catch(ignore);
    return promise;
  };
}

function forSingleton(make: Make, singletonPath: Path): Make {
  const resolution = { singletonPath };
  return (_outer, get) => during(resolution, () => make(resolution, get));
}

/** Where Inversify keeps a singleton, so that the container's own `get` gives the same one. */
function keptInBinding(binding: Binding, make: Make | undefined): Make {
  if (binding.cache.isRight) make = undefined;
  const store = (value: unknown): unknown => (binding.cache = { isRight: true, value }).value;
  return (resolution, get) => {
    if (binding.cache.isRight) return binding.cache.value;
    const bean = make!(resolution, get);
    return store(isThenable(bean) ? Promise.resolve(bean).then(store) : bean);
  };
}

function activate(source: PlanSource, activation: Activation, bean: unknown, resolution: Resolution): unknown {
  return after(bean, resolution, (made) => source.withContext(resolution, (context) => activation(context, made)));
}
