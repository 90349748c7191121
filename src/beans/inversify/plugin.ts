import type { Container } from 'inversify';
import { cached } from '../../values.js';
import type { ServiceIdentifier } from '../bean.js';
import { Bindings, type BindingService, withOwnBindings } from './bindings.js';
import {
  type Binding,
  bindingsOf,
  Box,
  OWN_NODE,
  type Plan,
  planBoxing,
  planGiving,
  type Query,
  serviceFor,
  type ServiceNode,
} from './plan.js';
import { unsupportedContainer } from './versions.js';

interface PlanCache {
  get(query: Query): Plan | undefined;
  /** A short cut for a plain `get`, in later releases of 8. */
  getByServiceIdentifier?(id: ServiceIdentifier): Plan | undefined;
  set(query: Query, plan: Plan): void;
  clearCache(): void;
  invalidateServiceBinding(change: unknown): void;
}

interface PluginContext {
  readonly activationService: { get(id: ServiceIdentifier): Iterable<unknown> | undefined };
  readonly bindingService: BindingService;
  readonly planResultCacheService: PlanCache;
}

interface PluginApi {
  onPlan(handler: (query: Query, plan: Plan) => void): void;
}

/** What a `get` can be called on: a container, or the context that a dynamic value is given. */
export interface Getter {
  get(id: symbol, options: { optional: true }): unknown;
}

/** Takes over a container's `get` calls. */
export interface Delegate {
  /** Whether `answer` is to serve the `get` that is being made right now. */
  isAnswering(): boolean;
  /** If not, Inversify plans the `get` itself: to report why it fails, or to apply the call's `autobind` option. */
  canPlan(query: Query): boolean;
  /** The bean, or its promise. */
  answer(query: Query): unknown;
  /** A binding of the container or of an ancestor has changed. */
  forgetPlans(): void;
}

const IS_PLUGIN = Symbol.for('@inversifyjs/plugin/isPlugin');
const plugins = new WeakMap<object, ContainerPlugin>();
/** Asking a container for this gives its plugin. */
const PLUGIN = Symbol('plugin');

/**
 * Our access to a container of Inversify 7.11 or 8: its bindings, its plans, and a say in every `get`.
 *
 * `onPlan` alone is not enough for that. It reports neither a cached plan, nor the sub-plans that are cached along the
 * way, nor the changes that a later binding makes to them. So the plan cache that a plugin is given is wrapped too.
 */
export class ContainerPlugin {
  delegate: Delegate | undefined;
  readonly container: Container;
  readonly #context: PluginContext;
  readonly #cachedPlan: PlanCache['get'];
  readonly #get: (id: symbol) => unknown;
  #bindings: Bindings | undefined;
  /** The plan that `run` is handing to the container. */
  #planToRun: Plan | undefined;
  /** The identifier that `plan` wants planned but not resolved. */
  #idToPlan: ServiceIdentifier | undefined;

  /** Registers the plugin on first use. Throws if the container is not of a version that it works with. */
  static of(container: Container): ContainerPlugin {
    try {
      return cached(plugins, container, () => new ContainerPlugin(container));
    } catch (error) {
      throw unsupportedContainer(container, error);
    }
  }

  /** The plugin of the container that a dynamic value's context belongs to, if that container has one. */
  static behind(context: Getter): ContainerPlugin | undefined {
    let plugin = plugins.get(context);
    if (plugin === undefined) {
      plugin = context.get(PLUGIN, { optional: true }) as ContainerPlugin | undefined;
      if (plugin !== undefined) plugins.set(context, plugin);
    }
    return plugin;
  }

  private constructor(container: Container) {
    const { api, context } = register(container);
    const cache = context.planResultCacheService;
    this.container = container;
    this.#context = context;
    this.#cachedPlan = cache.get.bind(cache);
    this.#get = container.get.bind(container);
    this.#watchChanges(cache);
    this.#watchGets(cache, api);
    this.#checkVersion(cache);
  }

  get bindings(): Bindings {
    return (this.#bindings ??= new Bindings(this.#context.bindingService));
  }

  /** The handlers that `container.onActivation` has added for the identifier. */
  activationsOf(id: ServiceIdentifier): unknown[] {
    return [...(this.#context.activationService.get(id) ?? [])];
  }

  /** Plans a `get` and resolves nothing. The result never changes; a change of bindings leads to a new one. */
  plan(query: Query): ServiceNode {
    const known = this.#cachedPlan(query);
    if (known !== undefined) return known.tree.root;
    const outer = this.#idToPlan;
    this.#idToPlan = query.serviceIdentifier;
    try {
      const get = query.isMultiple ? 'getAll' : 'get';
      return this.container[get](query.serviceIdentifier, query as object) as ServiceNode;
    } finally {
      this.#idToPlan = outer;
    }
  }

  /** Plans a `getAll` as if the container itself had exactly these bindings under the identifier. */
  planAll(id: ServiceIdentifier, bindings: readonly Binding[]): ServiceNode {
    const { bindingService, planResultCacheService } = this.#context;
    const own = bindingService.getNonParentBindings.bind(bindingService);
    planResultCacheService.clearCache();
    try {
      return withOwnBindings(
        bindingService,
        (asked) => (asked === id ? bindings : own(asked)),
        () => this.plan({ serviceIdentifier: id, isMultiple: true }),
      );
    } finally {
      planResultCacheService.clearCache();
    }
  }

  /** Has Inversify resolve a plan from `planBoxing`. Gives the bean, or its promise. */
  run(plan: Plan): unknown {
    const outer = this.#planToRun;
    this.#planToRun = plan;
    try {
      return (this.#get(OWN_NODE) as Box).content;
    } finally {
      this.#planToRun = outer;
    }
  }

  #watchChanges(cache: PlanCache): void {
    const clear = cache.clearCache.bind(cache);
    // Inversify would patch its cached plans in place: under a resolution that is in flight, and at `bind().to()`, before
    // the new binding has its scope and constraints. Dropping them keeps each plan true to what was inspected.
    cache.invalidateServiceBinding = cache.clearCache = () => {
      clear();
      this.#bindings = undefined;
      this.delegate?.forgetPlans();
    };
    cache.clearCache();
  }

  #watchGets(cache: PlanCache, api: PluginApi): void {
    const self = planGiving(() => this);
    const isOurs = (id: ServiceIdentifier): boolean => id !== this.#idToPlan && this.delegate?.isAnswering() === true;
    const ownPlan = (id: ServiceIdentifier): Plan | undefined =>
      id === OWN_NODE ? this.#planToRun : id === PLUGIN ? self : undefined;

    cache.get = (query) =>
      ownPlan(query.serviceIdentifier) ??
      (isOurs(query.serviceIdentifier) ? this.#delegated(query) : this.#cachedPlan(query));

    const shortCut = cache.getByServiceIdentifier?.bind(cache);
    // When the short cut finds nothing, Inversify goes on to `get`.
    if (shortCut) cache.getByServiceIdentifier = (id) => ownPlan(id) ?? (isOurs(id) ? undefined : shortCut(id));

    api.onPlan((query, plan) => {
      const { tree } = plan;
      const isPlanOnly = query.serviceIdentifier === this.#idToPlan;
      if (!isPlanOnly && !isOurs(query.serviceIdentifier)) return;
      // Inversify has cached this object and is about to resolve it, so the cache gets a copy and the `get` a stand-in.
      // A plan that we did not ask for was made with a request in reach of its conditions, and is not kept.
      if (isPlanOnly) cache.set(query, { tree });
      else cache.clearCache();
      plan.tree = planGiving(() => (isPlanOnly ? tree.root : this.delegate!.answer(query))).tree;
    });
  }

  #delegated(query: Query): Plan | undefined {
    const delegate = this.delegate!;
    return delegate.canPlan(query) ? planGiving(() => delegate.answer(query)) : undefined;
  }

  /** Fails closed on a release whose cache could be read without us, or whose plans have another shape. */
  #checkVersion(cache: PlanCache): void {
    cache.set(
      { serviceIdentifier: PLUGIN, isMultiple: false },
      planGiving(() => undefined),
    );
    if (this.container.get(PLUGIN) !== this) throw new Error('The plan cache cannot be wrapped.');
    const binding = { type: 'Instance', serviceIdentifier: Box, implementationType: Box, scope: 'Transient' };
    const service = this.planAll(Box, [{ ...binding, isSatisfiedBy: () => true } as unknown as Binding]);
    const [node] = bindingsOf(service);
    if (!node?.classMetadata?.lifecycle.preDestroyMethodNames || !this.run(planBoxing(serviceFor(node))))
      throw new Error('Its plans cannot be read.');
  }
}

function register(container: Container): { api: PluginApi; context: PluginContext } {
  let given: { api: PluginApi; context: PluginContext } | undefined;
  class Plugin {
    readonly [IS_PLUGIN] = true;
    readonly #context: PluginContext;

    constructor(_container: unknown, context: PluginContext) {
      this.#context = context;
    }

    load(api: PluginApi): void {
      given = { api, context: this.#context };
    }
  }
  container.register(Plugin as never);
  return given!;
}
