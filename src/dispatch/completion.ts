import { AsyncResource } from 'node:async_hooks';
import type { RouterContext } from '@koa/router';
import type { Handler } from '../route/handler.js';
import { isThenable } from '../values.js';
import type { HandlerInterceptor, Outcome } from './interceptor.js';

/** How a dispatch has ended, as far as it knows without the response. */
export type Ending = Pick<Outcome, 'kind' | 'cause'>;

/** The dispatch that a completion belongs to. */
export interface CompletingDispatch {
  readonly route: { readonly handler: Handler };
  readonly ending: Ending;
}

/** The `afterCompletion`s of interceptors that a request has passed in one async context. It keeps that context. */
export class Completion extends AsyncResource {
  /** The one to run after this one. */
  earlier: Completion | undefined;
  readonly #passed: readonly HandlerInterceptor[];
  readonly #first: number;
  #next: number;
  readonly #dispatch: CompletingDispatch;

  /** It is for the interceptors that `passed` now has from `first` on. */
  constructor(passed: readonly HandlerInterceptor[], first: number, dispatch: CompletingDispatch) {
    super('koa-interceptors');
    this.#passed = passed;
    this.#first = first;
    this.#next = passed.length - 1;
    this.#dispatch = dispatch;
  }

  /**
   * Runs those that are still owed, last to first, up to the first async one. Call it again when the promise that it
   * gives has settled; that never rejects.
   */
  run(
    ctx: RouterContext,
    responseFailure: Error | undefined,
    aborted: boolean,
    errors: { report(thrown: unknown): void },
  ): Promise<unknown> | undefined {
    const { route, ending } = this.#dispatch;
    const error = ending.kind === 'failed' ? ending.cause : responseFailure;
    const outcome: Outcome = { kind: error ? 'failed' : ending.kind, cause: error ?? ending.cause, aborted };
    return this.runInAsyncScope(() => {
      for (let index = this.#next; index >= this.#first; index--) {
        try {
          const result = this.#passed[index]!.afterCompletion?.(ctx, route.handler, error, outcome);
          if (result === undefined || !isThenable(result)) continue;
          this.#next = index - 1;
          return Promise.resolve(result).catch((thrown: unknown) => errors.report(thrown));
        } catch (thrown) {
          errors.report(thrown);
        }
      }
      return undefined;
    });
  }
}
