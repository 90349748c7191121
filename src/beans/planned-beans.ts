import type { Container } from 'inversify';
import { WebMvcError } from '../errors.js';
import { cached, isThenable } from '../values.js';
import { isAsync } from './bean-errors.js';
import { KoaContext, nameOf, type ServiceIdentifier } from './bean.js';
import { Construction, type Site } from './construction.js';
import { inspect, type Inspection, perRequestBeanIn } from './inspect.js';
import { Bindings } from './inversify/bindings.js';
import { divertContainerGets, divertContextGets } from './inversify/hidden-gets.js';
import { copyPlan, type Injection, type PlanNode } from './inversify/plan.js';
import { GET_METHODS, type GetMethod, Planner } from './inversify/planner.js';
import { type Activation, type Binding, plugInto, type Query, queryFor, type Services } from './inversify/services.js';
import { unreadablePlans } from './inversify/versions.js';
import { CONSTRUCTED, type PerRequestBinding, refuseOutsideRequest } from './per-request.js';
import { dependentRecipe, type Maker, perRequestRecipe } from './recipes.js';
import type { Recipe, RequestScope } from './request-scope.js';
import { currentResolution, during, type Resolution, throughout } from './resolution.js';

/** What has been worked out from a container's bindings. It holds until one of them changes. */
class Derived {
  bindings: Bindings | undefined;
  readonly nodes = new WeakMap<object, PlanNode>();
  readonly inspections = new WeakMap<object, Inspection>();
  readonly recipes = new Map<Binding, Recipe>();
  readonly getters = new Map<ServiceIdentifier, (scope: RequestScope) => unknown>();
}

const instances = new WeakMap<Container, PlannedBeans>();

/** The beans of a container of Inversify 7.11 or 8, which Inversify plans and we construct. */
export class PlannedBeans implements Maker, Site {
  readonly #container: Container;
  readonly #services: Services;
  readonly #planner: Planner;
  /** The beans that declare no per-request dependency, but asked for one at start-up. */
  readonly #hiddenDependents = new Set<ServiceIdentifier>();
  #derivedSoFar: Derived | undefined;
  #isDiverting = false;

  static of(container: Container): PlannedBeans {
    return cached(instances, container, () => new PlannedBeans(container));
  }

  private constructor(container: Container) {
    this.#container = container;
    this.#services = plugInto(container).services;
    this.#planner = new Planner(container, () => (this.#derivedSoFar = undefined));
  }

  get #derived(): Derived {
    return (this.#derivedSoFar ??= new Derived());
  }

  get bindings(): Bindings {
    return (this.#derived.bindings ??= new Bindings(this.#container));
  }

  /** From now on, a `get` by a bean that is being made comes here too. No request may be in reach before that. */
  divertHiddenGets(): this {
    if (this.#isDiverting) return this;
    this.divertContextGets();
    divertContainerGets(this.#container, (asked, method, id, options) =>
      PlannedBeans.of(asked).divertHiddenGets().#get(method, id, options, currentResolution()!),
    );
    this.#isDiverting = true;
    return this;
  }

  divertContextGets(): void {
    divertContextGets(this.#container, (query) => this.construct(this.inspect(query)).run(currentResolution()!));
  }

  /** Makes the bean, unless it depends on a request. Then it makes only the singletons that the bean needs. */
  async atStartUp(id: ServiceIdentifier): Promise<{ instance: unknown } | undefined> {
    const plan = this.inspect(queryFor(id));
    if (!perRequestBeanIn(plan)) {
      // No plan shows a hidden `get`. Making the bean does.
      const trial: Resolution = {};
      try {
        const instance = await this.construct(plan).run(trial);
        if (!trial.wantedRequest) return { instance };
      } catch (error) {
        const isOutside = error instanceof WebMvcError && error.code === 'OUTSIDE_REQUEST';
        if (!isOutside && !trial.wantedRequest) throw error;
      }
      this.#hiddenDependents.add(id);
      this.#derived.getters.delete(id);
    }
    await this.construct(plan).makeSingletons();
    return undefined;
  }

  /** The bean as the request sees it, or its promise. One that depends on the request is made once in it. */
  inScope(id: ServiceIdentifier, scope: RequestScope): unknown {
    return (this.#derived.getters.get(id) ?? this.#createGetter(id))(scope);
  }

  /** A plan serves all requests, so none is in reach of the `when` conditions that shape it. */
  inspect(query: Query): Inspection {
    return during(undefined, () => {
      const plan = this.#planner.plan(query);
      return cached(this.#derived.inspections, plan, () =>
        inspect(this.#copy(plan), (each) => this.#constructorOf(each)),
      );
    });
  }

  inspectConstructor(binding: PerRequestBinding): Inspection {
    return during(undefined, () => {
      const root = { id: binding.id, isMultiple: false, nodes: [this.#constructorOf(binding)] };
      return inspect(root, (each) => this.#constructorOf(each));
    });
  }

  construct(plan: Inspection): Construction {
    return new Construction(this, plan);
  }

  /** Throws if the bean is async, and names `remedy` as the method to use instead. */
  getNow(query: Query, resolution: Resolution, remedy: string): unknown {
    const construction = this.construct(this.inspect(query));
    const bean = construction.run(resolution);
    if (isThenable(bean)) throw isAsync(construction.firstAsync!, query.serviceIdentifier, remedy);
    return bean;
  }

  async getAsync(query: Query, resolution: Resolution): Promise<unknown> {
    return this.construct(this.inspect(query)).run(resolution);
  }

  provide(binding: Binding, resolution: Resolution): unknown {
    const { scope, dependent } = resolution;
    if (scope === undefined) refuseOutsideRequest(binding.serviceIdentifier, resolution);
    const recipe = cached(this.#derived.recipes, binding, () => perRequestRecipe(this, binding));
    return scope.provide(recipe, dependent);
  }

  activationsOf(id: ServiceIdentifier): Iterable<Activation> | undefined {
    return this.#services.activationService.get(id);
  }

  /** The async context alone will not do: a pool or a batching queue may run one request's callback in another's. */
  withContext(resolution: Resolution, use: (context: object) => unknown): unknown {
    return throughout(resolution, (slot) => {
      const context: Record<string, unknown> = { getActivations: this.activationsOf.bind(this) };
      for (const method of GET_METHODS) {
        context[method] = (id: ServiceIdentifier, options?: object) =>
          this.#get(method, id, options, slot.resolution ?? currentResolution() ?? {});
      }
      return use(context);
    });
  }

  agreesWith(other: this, id: ServiceIdentifier): boolean {
    // Each container may have bound KoaContext for itself, and all give the same ctx.
    if (id === KoaContext) return true;
    const sourcesIn = (beans: this): unknown[] => [...beans.bindings.under(id), ...(beans.activationsOf(id) ?? [])];
    const [ours, theirs] = [sourcesIn(this), sourcesIn(other)];
    return ours.length === theirs.length && ours.every((each, index) => each === theirs[index]);
  }

  #get(method: GetMethod, id: ServiceIdentifier, options: object | undefined, resolution: Resolution): unknown {
    const query = { ...options, serviceIdentifier: id, isMultiple: method.startsWith('getAll') };
    return method.endsWith('Async')
      ? this.getAsync(query, resolution)
      : this.getNow(query, resolution, `${method}Async`);
  }

  /** Decides once how requests get the bean. */
  #createGetter(id: ServiceIdentifier): (scope: RequestScope) => unknown {
    const plan = this.inspect(queryFor(id));
    const declared = perRequestBeanIn(plan);
    const isDependent = declared ? declared !== plan.root.nodes[0]!.binding : this.#hiddenDependents.has(id);
    const recipe = isDependent && dependentRecipe(this, plan);
    const getter = (scope: RequestScope): unknown =>
      recipe ? scope.provide(recipe, undefined) : this.construct(plan).run({ scope });
    this.#derived.getters.set(id, getter);
    return getter;
  }

  /** The node that constructs a per-request class. Other bindings may share its identifier, also in a nearer container. */
  #constructorOf({ id, constructedBy }: PerRequestBinding): PlanNode {
    for (const chained of [false, true]) {
      const query = { serviceIdentifier: id, isMultiple: true, name: CONSTRUCTED, chained };
      const node = this.#copy(this.#planner.plan(query)).nodes.find(({ binding }) => binding.id === constructedBy);
      if (node) return node;
    }
    throw new WebMvcError(
      'UNRESOLVED_BEAN',
      `${nameOf(id)} was unbound while a request was about to make it. Change bindings between requests.`,
    );
  }

  #copy(plan: object): Injection {
    try {
      return copyPlan(plan, this.#derived.nodes);
    } catch (error) {
      throw unreadablePlans(error);
    }
  }
}
