import type { Bind, Newable, ServiceIdentifier } from 'inversify';
import type { Context } from 'koa';
import { WebMvcError } from '../errors.js';
import { type Awaitable, ignore } from '../values.js';
import { nameOf } from './bean.js';
import { type Chain, currentResolution, during, type Resolution, unscoped } from './resolution.js';

/** Injects the request's `ctx`. Whatever depends on it is resolved per request. */
export const KoaContext: ServiceIdentifier<Context> = Symbol('KoaContext');

/** Resolves beans in the scope of the request that a factory is serving, also after an `await`. */
export interface RequestBeans {
  get<T>(id: ServiceIdentifier<T>): T;
  getAsync<T>(id: ServiceIdentifier<T>): Promise<T>;
}

/** The name of the binding that constructs a per-request class. Its default binding hands out the request's instance. */
export const CONSTRUCTED = Symbol('constructed per request');

export interface PerRequestBinding {
  readonly id: ServiceIdentifier;
  readonly isClass: boolean;
  /** The request's bean, or its promise. */
  readonly provide: (resolution: Resolution | undefined) => unknown;
}

// By Inversify's binding id. The reference is weak, so that a container that is dropped takes its factories with it.
const bindings = new Map<number, WeakRef<PerRequestBinding>>();

export function perRequestBinding(binding: number): PerRequestBinding | undefined {
  return bindings.get(binding)?.deref();
}

/**
 * Binds `id` to one instance per HTTP request, made on first use and disposed (`Symbol.asyncDispose` or
 * `Symbol.dispose`) when the request's work is over. Without a factory, `id` is a class that the container constructs.
 *
 * @param container A container, or the options that a `ContainerModule` is loaded with.
 */
export function bindPerRequest<T>(
  container: { bind: Bind },
  id: ServiceIdentifier<T>,
  factory?: (ctx: Context, beans: RequestBeans) => Awaitable<T>,
): void {
  if (typeof (factory ?? id) !== 'function') {
    throw new WebMvcError(
      'INVALID_CONFIGURATION',
      `bindPerRequest cannot make ${nameOf(id)}. Pass a class, or a factory function.`,
    );
  }
  const make = factory ? callFactory(factory) : bindConstructor(container, id);
  const record: PerRequestBinding = {
    id,
    isClass: !factory,
    provide: (resolution) => provide(binding, id, make, resolution),
  };
  const syntax = container
    .bind(id)
    .toDynamicValue(() => record.provide(currentResolution()) as T)
    .inTransientScope();
  const binding: number = syntax.getIdentifier().id;
  if (!factory) syntax.when(({ name }) => name !== CONSTRUCTED);
  bindings.set(binding, new WeakRef(record));
}

type Maker = (ctx: Context, resolution: Resolution) => unknown;

/** The factory reaches the request through `beans` alone, so a singleton that it gets from the container cannot capture it. */
function callFactory(factory: (ctx: Context, beans: RequestBeans) => unknown): Maker {
  return (ctx, resolution) => during(unscoped(resolution.source), () => factory(ctx, beansOf(resolution)));
}

function bindConstructor<T>(container: { bind: Bind }, id: ServiceIdentifier<T>): Maker {
  // Inversify has no call for "the value, or a promise if need be". The activation runs before getAsync returns
  // exactly when the construction was synchronous, which keeps such a bean available to a plain get().
  let capture: ((bean: T) => void) | undefined;
  container
    .bind(id)
    .to(id as Newable<T>)
    .inTransientScope()
    .whenNamed(CONSTRUCTED)
    .onActivation((_context, bean) => {
      capture?.(bean);
      return bean;
    });

  return (_ctx, resolution) => {
    let ready: T | undefined;
    capture = (bean) => (ready = bean);
    try {
      const result = resolution.source.resolve(id, resolution, CONSTRUCTED);
      if (ready === undefined) return result;
      Promise.resolve(result).catch(ignore);
      return ready;
    } finally {
      capture = undefined;
    }
  };
}

function provide(binding: number, id: ServiceIdentifier, make: Maker, resolution: Resolution | undefined): unknown {
  const scope = resolution?.scope;
  if (resolution === undefined || scope === undefined) {
    if (resolution) resolution.denied = id;
    throw new WebMvcError(
      'OUTSIDE_REQUEST',
      `${nameOf(id)} is bound per request, but was asked for outside one or by a bean that outlives it. ` +
        "Use mvc.resolve(ctx, id) or a factory's second argument, or inject it into a bean that is no singleton.",
    );
  }
  if (scope.closed) throw requestIsOver(id);
  if (resolution.chain !== undefined && !scope.isMade(binding)) rejectCycle(binding, id, resolution.chain);

  const { source, sync } = resolution;
  const chain = { binding, id, outer: resolution.chain };
  return scope.provide(binding, () => make(scope.ctx, { scope, source, chain, sync }));
}

export function requestIsOver(id: ServiceIdentifier): WebMvcError {
  return new WebMvcError(
    'OUTSIDE_REQUEST',
    `${nameOf(id)} was asked for after its request was over. Resolve it before the response ends, or in afterCompletion.`,
  );
}

function rejectCycle(binding: number, id: ServiceIdentifier, chain: Chain | undefined): void {
  let link = chain;
  while (link !== undefined && link.binding !== binding) link = link.outer;
  if (link === undefined) return;
  const path = [nameOf(id)];
  for (let step = chain; step !== link.outer; step = step!.outer) path.unshift(nameOf(step!.id));
  throw new WebMvcError(
    'UNRESOLVED_BEAN',
    `Per-request beans depend on each other: ${path.join(' -> ')}. Break the cycle.`,
  );
}

function beansOf({ scope, source, chain }: Resolution): RequestBeans {
  return {
    get: <T>(id: ServiceIdentifier<T>) => source.resolve(id, { scope, source, chain, sync: true }) as T,
    getAsync: async <T>(id: ServiceIdentifier<T>) => source.resolve(id, { scope, source, chain, sync: false }) as T,
  };
}
