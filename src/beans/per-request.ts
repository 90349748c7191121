import type { Container } from 'inversify';
import type { Context } from 'koa';
import { WebMvcError } from '../errors.js';
import type { Awaitable } from '../values.js';
import { type BeanContainer, KoaContext, nameOf, type ServiceIdentifier } from './bean.js';
import { isInversify6, needsInversify7 } from './inversify/versions.js';
import {
  CONSTRUCTED,
  markPerRequest,
  type PerRequestBinding,
  type RequestBeans,
  unchanged,
} from './per-request-binding.js';
import { PlannedBeans } from './planned-beans.js';

export { KoaContext, type RequestBeans };

/**
 * Binds `id` to one instance per HTTP request, made on first use and disposed (`Symbol.asyncDispose`, `Symbol.dispose`,
 * or a class's `@preDestroy`) when the request's work is over. Without a factory, `id` is a class that the container
 * constructs. Needs Inversify 7.11 or 8.
 *
 * @param container A container, or the options that a `ContainerModule` is loaded with.
 */
export function bindPerRequest<T>(
  container: Pick<BeanContainer, 'bind'>,
  id: ServiceIdentifier<T>,
  factory?: (ctx: Context, beans: RequestBeans) => Awaitable<T>,
): void {
  if (typeof (factory ?? id) !== 'function') {
    throw new WebMvcError(
      'INVALID_CONFIGURATION',
      `bindPerRequest cannot make ${nameOf(id)}. Pass a class, or a factory function.`,
    );
  }
  // A module of Inversify 6 is given the bare `bind` function.
  if (typeof container === 'function' || isInversify6(container)) throw needsInversify7(id);

  const binding: PerRequestBinding = { id, factory, key: -1 };
  const provider = markPerRequest(binding, (context) => PlannedBeans.provide(binding, context) as T);
  const binder = container as Pick<Container, 'bind'>;
  const syntax = binder.bind(id).toDynamicValue(provider);
  // Only now can a module's options be told from those of an older Inversify.
  if (typeof syntax.getIdentifier !== 'function') throw needsInversify7(id);
  binding.key = syntax.getIdentifier().id;
  const transient = syntax.inTransientScope();
  if (factory) return;

  transient.when(({ name }) => name !== CONSTRUCTED);
  const constructor = binder.bind(id).toSelf().inTransientScope().whenNamed(CONSTRUCTED).onActivation(unchanged);
  binding.constructedBy = constructor.getIdentifier().id;
}

/** Binds `KoaContext`, unless the container has it. On Inversify 6, whatever injects it gets an error. */
export function bindKoaContext(container: Container): void {
  if (container.isBound(KoaContext)) return;
  if (!isInversify6(container)) return bindPerRequest(container, KoaContext, (ctx) => ctx);
  container.bind(KoaContext).toDynamicValue(() => {
    throw needsInversify7(KoaContext);
  });
}
