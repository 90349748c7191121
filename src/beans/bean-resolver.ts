import type { Container, GetOptions, ServiceIdentifier } from 'inversify';
import { toError, WebMvcError } from '../errors.js';
import { cached, ignore, isThenable } from '../values.js';
import { type Bean, isIdentifier, nameOf } from './bean.js';
import { captiveError, type Dependencies, inspectDependencies } from './inspect.js';
import { bindPerRequest, CONSTRUCTED, KoaContext, requestIsOver } from './per-request.js';
import type { RequestScope } from './request-scope.js';
import { type BeanSource, during, type Resolution, throughout, unscoped } from './resolution.js';

/** A bean that was resolved at start-up, or the way to get it in each request. */
export type BeanHandle<T> =
  | { readonly instance: T; readonly inScope?: undefined }
  | { readonly instance?: undefined; inScope(scope: RequestScope): Promise<T> };

/** Resolves beans from one container, each in the scope that its dependencies allow. */
export class BeanResolver implements BeanSource {
  readonly #container: Container;
  readonly #plans = new Map<ServiceIdentifier, Dependencies>();
  readonly #constructorPlans = new Map<ServiceIdentifier, Dependencies>();
  readonly #handles = new Map<ServiceIdentifier, Promise<BeanHandle<unknown>>>();

  constructor(container: Container) {
    if (typeof container?.inspectCurrentPlan !== 'function') {
      throw new WebMvcError(
        'INVALID_CONFIGURATION',
        `Expected a Container of Inversify 8.3 or later, but got ${nameOf(container)}.`,
      );
    }
    this.#container = container;
    if (!container.isBound(KoaContext)) bindPerRequest(container, KoaContext, (ctx) => ctx);
  }

  /** Resolves the bean now, unless it needs a request. `role` says what it is, for error messages. */
  async handle<T>(bean: Bean<T>, role: string): Promise<BeanHandle<T>> {
    if (!isIdentifier(bean)) return { instance: bean as T };
    try {
      return (await cached(this.#handles, bean, () => this.#createHandle(bean))) as BeanHandle<T>;
    } catch (error) {
      if (error instanceof WebMvcError) throw error;
      const remedy = this.#container.isBound(bean)
        ? 'Fix its binding or its dependencies'
        : 'Bind it in the container, or pass an instance';
      throw new WebMvcError(
        'UNRESOLVED_BEAN',
        `The ${role} ${nameOf(bean)} cannot be resolved. ${remedy}. ${toError(error).message}`,
        {
          cause: error,
        },
      );
    }
  }

  /** A bean as the request sees it. One that depends on the request is made once in it. */
  inScope(id: ServiceIdentifier, scope: RequestScope, plan = this.#plan(id)): Promise<unknown> {
    if (plan.perRequest && scope.closed) throw requestIsOver(id);
    const get = (): unknown => this.#get(id, plan, { scope, source: this, chain: undefined, sync: false }, undefined);
    const isDependent = plan.perRequest && !plan.isOwned;
    return (isDependent ? scope.remember(plan.binding, get) : get()) as Promise<unknown>;
  }

  resolve(id: ServiceIdentifier, resolution: Resolution, name?: symbol): unknown {
    return this.#get(id, this.#plan(id, name), resolution, name && { name });
  }

  /**
   * The per-request beans are made first. If Inversify were handed their promises, a throw from a sibling argument
   * would make it drop them, and their failure would go unhandled.
   */
  #get(id: ServiceIdentifier, plan: Dependencies, resolution: Resolution, options: GetOptions | undefined): unknown {
    let pending: PromiseLike<unknown>[] | undefined;
    for (const need of plan.needs) {
      const bean = need.provide(resolution);
      if (!isThenable(bean)) continue;
      if (resolution.sync)
        throw new WebMvcError('UNRESOLVED_BEAN', `${nameOf(need.id)} is async. Use beans.getAsync for ${nameOf(id)}.`);
      (pending ??= []).push(bean);
    }
    if (pending === undefined) return this.#ask(id, plan, resolution, options);
    return Promise.all(pending).then(() => this.#ask(id, plan, resolution, options));
  }

  #ask(id: ServiceIdentifier, plan: Dependencies, resolution: Resolution, options: GetOptions | undefined): unknown {
    const container = this.#container;
    const granted = plan.perRequest || plan.opaque ? resolution : unscoped(this);
    if (resolution.sync) return during(granted, () => container.get(id, options));
    const isCarried = plan.opaque || (plan.perRequest && plan.late);
    return (isCarried ? throughout : during)(granted, () => container.getAsync(id, options));
  }

  async #createHandle(id: ServiceIdentifier): Promise<BeanHandle<unknown>> {
    const plan = inspectDependencies(this.#container, id);
    await Promise.all(this.#createSingletons(plan));
    this.#plans.set(id, plan);
    if (!plan.perRequest) {
      try {
        return { instance: await during(unscoped(this), () => this.#container.getAsync(id)) };
      } catch (error) {
        // The singletons are made, so it is a transient dynamic value that asked for a per-request bean.
        if (!plan.opaque || !(error instanceof WebMvcError) || error.code !== 'OUTSIDE_REQUEST') throw error;
        plan.perRequest = true;
      }
    }
    return { inScope: (scope) => this.inScope(id, scope, plan) };
  }

  #plan(id: ServiceIdentifier, name?: symbol): Dependencies {
    const plans = name === CONSTRUCTED ? this.#constructorPlans : this.#plans;
    let plan = plans.get(id);
    if (plan === undefined) {
      plan = inspectDependencies(this.#container, id, name);
      // Their failures show again when the bean itself is resolved.
      if (plan.perRequest || plan.opaque) void this.#createSingletons(plan);
      plans.set(id, plan);
    }
    return plan;
  }

  /** Makes a plan's singletons with no request in reach, so that none can capture a bean through a hidden `get`. */
  #createSingletons({ singletons }: Dependencies): Promise<unknown>[] {
    return singletons.flatMap(({ service, path }) => {
      const [tag] = [...service.tags].map(([key, value]) => ({ key, value }));
      const options = { ...(service.name !== undefined && { name: service.name }), ...(tag && { tag }) };
      // One that is bound only for a certain parent cannot be asked for on its own.
      if (!this.#container.isBound(service.serviceIdentifier, options)) return [];
      const resolution = unscoped(this);
      const chained = service.isMultiple && service.chained;
      const made = during(resolution, () =>
        this.#container.getAllAsync(service.serviceIdentifier, { ...options, chained }),
      );
      made.catch(ignore);
      if (resolution.denied !== undefined) throw captiveError(path.at(-1)!, [...path, nameOf(resolution.denied)]);
      return [made];
    });
  }
}
