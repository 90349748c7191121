import type { Container } from 'inversify';
import { WebMvcError } from '../errors.js';
import { cached, isThenable } from '../values.js';
import { captiveBean, isAsync, outsideRequest, unknownContainer } from './bean-errors.js';
import { KoaContext, type ServiceIdentifier } from './bean.js';
import { inspect, type Inspection, type Singleton } from './inspect.js';
import { collectAll } from './inversify/collect-all.js';
import { watchAllContainers } from './inversify/other-containers.js';
import type { Query } from './inversify/plan.js';
import { ContainerPlugin, type Delegate, type Getter } from './inversify/plugin.js';
import { type PerRequestBinding, perRequestBindingOf } from './per-request-binding.js';
import { mayBeDropped, trial } from './promises.js';
import { dependentRecipe, type Maker, perRequestRecipe } from './recipes.js';
import type { Recipe, RequestScope } from './request-scope.js';
import { currentResolution, during, type Resolution, throughout } from './resolution.js';

type BeanGetter = (scope: RequestScope) => unknown;

/**
 * The beans of a container of Inversify 7.11 or 8.
 *
 * One rule keeps a request's beans out of singletons: a plan runs with the request in reach only after its singletons
 * have been made without it. Every `get` that is made along the way comes back here through the plugin, so the rule
 * holds also for one that is hidden in a dynamic value, an activation handler or a constructor.
 */
export class PlannedBeans implements Delegate, Maker {
  readonly plugin: ContainerPlugin;
  /** By the root of the plan. */
  readonly #inspections = new WeakMap<object, Inspection>();
  // These three are valid until a binding changes.
  readonly #inspectionsById = new Map<ServiceIdentifier, Inspection>();
  readonly #recipes = new Map<PerRequestBinding, Recipe>();
  readonly #getters = new Map<ServiceIdentifier, BeanGetter>();
  /** The beans that declare no per-request dependency, but asked for one at start-up. */
  readonly #hiddenDependents = new Set<ServiceIdentifier>();

  static of(container: Container): PlannedBeans {
    const plugin = ContainerPlugin.of(container);
    return (plugin.delegate ??= new PlannedBeans(plugin)) as PlannedBeans;
  }

  /** Answers Inversify when it reaches a per-request binding. `context` tells which container is resolving. */
  static provide(binding: PerRequestBinding, context: Getter): unknown {
    const resolution = currentResolution();
    if (resolution === undefined) throw outsideRequest(binding.id);
    const beans = ContainerPlugin.behind(context)?.delegate as PlannedBeans | undefined;
    if (beans === undefined) throw unknownContainer(binding.id);
    return beans.#provide(binding, resolution);
  }

  private constructor(plugin: ContainerPlugin) {
    this.plugin = plugin;
  }

  count(id: ServiceIdentifier): number {
    return this.plugin.bindings.under(id).length;
  }

  async collect(id: ServiceIdentifier): Promise<unknown[]> {
    return during(undefined, () => collectAll(this.plugin, id)) as unknown[];
  }

  async atStartUp(id: ServiceIdentifier): Promise<{ instance: unknown } | undefined> {
    const inspection = this.inspect(id);
    await Promise.all(inspection.singletons.map((singleton) => this.#makeSingleton(singleton)));
    if (inspection.perRequest.length > 0) return undefined;

    // No plan shows a hidden `get`. Making the bean does.
    const resolution: Resolution = {};
    try {
      const make = (): unknown => this.resolve(inspection, resolution);
      const instance = await (inspection.needsRequestLater ? trial(make) : make());
      if (!resolution.wantedRequest) return { instance };
    } catch (error) {
      const isOutside = error instanceof WebMvcError && error.code === 'OUTSIDE_REQUEST';
      if (!isOutside && !resolution.wantedRequest) throw error;
    }
    this.#hiddenDependents.add(id);
    this.#getters.delete(id);
    return undefined;
  }

  async inScope(id: ServiceIdentifier, scope: RequestScope): Promise<unknown> {
    return (this.#getters.get(id) ?? this.#createGetter(id))(scope);
  }

  isAnswering(): boolean {
    return currentResolution() !== undefined;
  }

  canPlan(query: Query): boolean {
    try {
      this.#inspectQuery(query);
      return true;
    } catch (error) {
      if (error instanceof WebMvcError) throw error;
      return false;
    }
  }

  answer(query: Query): unknown {
    // If the caller used `get`, Inversify throws and drops the promise.
    return mayBeDropped(this.resolve(this.#inspectQuery(query), currentResolution()!));
  }

  forgetPlans(): void {
    this.#inspectionsById.clear();
    this.#recipes.clear();
    this.#getters.clear();
  }

  agreesWith(other: this, id: ServiceIdentifier): boolean {
    // Each container may have bound KoaContext for itself, and all give the same ctx.
    if (id === KoaContext) return true;
    const [ours, theirs] = [this.plugin, other.plugin].map((plugin) => [
      ...plugin.bindings.under(id),
      ...plugin.activationsOf(id),
    ]) as [unknown[], unknown[]];
    return ours.length === theirs.length && ours.every((each, index) => each === theirs[index]);
  }

  inspect(id: ServiceIdentifier): Inspection {
    return cached(this.#inspectionsById, id, () => this.#inspectQuery({ serviceIdentifier: id, isMultiple: false }));
  }

  /** A plan serves all requests, so none is in reach of the `when` conditions that shape it. */
  #inspectQuery(query: Query): Inspection {
    return during(undefined, () => {
      const service = this.plugin.plan(query);
      return cached(this.#inspections, service, () => inspect(this.plugin, service));
    });
  }

  /**
   * The bean, or its promise. The per-request beans are awaited first too: if Inversify were handed their promises, a
   * throw from a sibling argument would make it drop them, and their failure would go unhandled.
   */
  resolve(inspection: Inspection, resolution: Resolution, isSync = false): unknown {
    resolution.dependent?.addLookup(inspection);
    let pending: PromiseLike<unknown>[] | undefined;
    for (const singleton of inspection.singletons) {
      const bean = this.#makeSingleton(singleton);
      if (!isThenable(bean)) continue;
      if (isSync) throw isAsync(singleton.binding.serviceIdentifier, inspection.id);
      (pending ??= []).push(bean);
    }
    for (const binding of inspection.perRequest) {
      const bean = this.#provide(binding, resolution);
      if (!isThenable(bean)) continue;
      if (isSync) throw isAsync(binding.id, inspection.id);
      (pending ??= []).push(bean);
    }
    if (pending !== undefined) return this.#runAfter(pending, inspection, resolution);

    const bean = this.#run(inspection, resolution, inspection.needsRequestLater && !isSync);
    if (isSync && isThenable(mayBeDropped(bean))) throw isAsync(inspection.id, inspection.id);
    return bean;
  }

  async #runAfter(pending: PromiseLike<unknown>[], inspection: Inspection, resolution: Resolution): Promise<unknown> {
    await Promise.all(pending);
    // A snapshot that was taken while a singleton was being made keeps its promise for good.
    const staysAsync = inspection.singletons.some(({ binding }) => isThenable(binding.cache!.value));
    return this.#run(inspection, resolution, inspection.needsRequestLater || staysAsync);
  }

  #run({ plan }: Inspection, resolution: Resolution, needsRequestLater: boolean): unknown {
    const run = (): unknown => this.plugin.run(plan);
    return needsRequestLater && resolution.scope ? throughout(resolution, run) : during(resolution, run);
  }

  /** The singleton, or its promise. */
  #makeSingleton({ binding, plan, path }: Singleton): unknown {
    if (binding.cache!.isRight) return binding.cache!.value;
    return mayBeDropped(during({ singletonPath: path }, () => this.plugin.run(plan)));
  }

  /** Decides once how requests get the bean. */
  #createGetter(id: ServiceIdentifier): BeanGetter {
    const inspection = this.inspect(id);
    const { binding } = inspection.root!;
    const isDependent =
      inspection.perRequest.length > 0 ? !perRequestBindingOf(binding) : this.#hiddenDependents.has(id);
    let getter: BeanGetter;
    if (binding.scope === 'Singleton') {
      getter = () => during(undefined, () => this.plugin.run(inspection.plan));
    } else {
      watchAllContainers(this.plugin.container, adoptIfResolving);
      const recipe = isDependent ? dependentRecipe(this, inspection) : undefined;
      getter = recipe ? (scope) => scope.provide(recipe, undefined) : (scope) => this.resolve(inspection, { scope });
    }
    this.#getters.set(id, getter);
    return getter;
  }

  #createRecipe(binding: PerRequestBinding): Recipe {
    const recipe = perRequestRecipe(this, binding);
    this.#recipes.set(binding, recipe);
    return recipe;
  }

  #provide(binding: PerRequestBinding, resolution: Resolution): unknown {
    const { scope, singletonPath } = resolution;
    if (scope !== undefined) {
      return scope.provide(this.#recipes.get(binding) ?? this.#createRecipe(binding), resolution.dependent);
    }
    if (singletonPath !== undefined) throw captiveBean(singletonPath.at(-1)!, [...singletonPath, binding.id]);
    resolution.wantedRequest = true;
    throw outsideRequest(binding.id);
  }
}

/** A container that is asked for a bean during a resolution comes under the same rule. */
function adoptIfResolving(container: Container): void {
  if (currentResolution() !== undefined) during(undefined, () => PlannedBeans.of(container));
}
