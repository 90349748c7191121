import { AsyncResource } from 'node:async_hooks';
import type { Context } from 'koa';
import { cached, isObject, isThenable } from '../values.js';

/** The beans of one HTTP request. */
export class RequestScope {
  readonly ctx: Context;
  readonly #beans = new Map<number, unknown>();
  /** In the order in which they were finished, so each comes after what it depends on. */
  #disposals: Map<object, () => unknown> | undefined;
  #pending: Set<Promise<unknown>> | undefined;
  #closed = false;

  constructor(ctx: Context) {
    this.ctx = ctx;
  }

  get closed(): boolean {
    return this.#closed;
  }

  isMade(binding: number): boolean {
    return this.#beans.has(binding) && !isThenable(this.#beans.get(binding));
  }

  /** What `get` gave for the binding the first time in this request. */
  remember(binding: number, get: () => unknown): unknown {
    return cached(this.#beans, binding, get);
  }

  /** The bean of a per-request binding, or its promise while it is being made. It is disposed with the scope. */
  provide(binding: number, make: () => unknown): unknown {
    const known = this.#beans.get(binding);
    if (known !== undefined || this.#beans.has(binding)) return known;

    const made = make();
    if (!isThenable(made)) return this.#keep(binding, made);
    const pending = (this.#pending ??= new Set());
    const promise = Promise.resolve(made);
    promise.then(
      (bean) => {
        pending.delete(promise);
        this.#keep(binding, bean);
      },
      () => pending.delete(promise),
    );
    pending.add(promise);
    this.#beans.set(binding, promise);
    return promise;
  }

  /** Disposes the beans, last made first. Gives a promise only if there is work to wait for; it never rejects. */
  close(report: (error: unknown) => void): Promise<void> | undefined {
    if (this.#closed) return undefined;
    if (this.#pending?.size) return Promise.allSettled(this.#pending).then(() => this.close(report));
    this.#closed = true;
    return this.#disposals && disposeAll([...this.#disposals.values()].toReversed(), report);
  }

  #keep(binding: number, bean: unknown): unknown {
    this.#beans.set(binding, bean);
    if (isObject(bean) || typeof bean === 'function') {
      const { [Symbol.asyncDispose]: asyncDispose, [Symbol.dispose]: syncDispose } = bean as Partial<
        AsyncDisposable & Disposable
      >;
      const dispose = asyncDispose ?? syncDispose;
      if (typeof dispose === 'function') {
        const context = new AsyncResource('koa-interceptors');
        (this.#disposals ??= new Map()).set(bean, () => context.runInAsyncScope<object, unknown>(dispose, bean));
      }
    }
    return bean;
  }
}

async function disposeAll(disposals: readonly (() => unknown)[], report: (error: unknown) => void): Promise<void> {
  for (const dispose of disposals) {
    try {
      await dispose();
    } catch (error) {
      report(error);
    }
  }
}
