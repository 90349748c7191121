import { AsyncResource } from 'node:async_hooks';
import type { RouterContext } from '@koa/router';
import type { Handler } from '../route/handler.js';
import { isThenable } from '../values.js';
import type { HandlerInterceptor, Outcome } from './interceptor.js';

/** How a dispatch has ended, as far as it knows without the response. */
export type Ending = Pick<Outcome, 'kind' | 'cause'>;

/** The `afterCompletion`s of interceptors that a request has passed in one async context. It keeps that context. */
export class Completion extends AsyncResource {
  readonly #interceptors: HandlerInterceptor[];
  readonly #handler: Handler;
  readonly #dispatch: { readonly ending: Ending };

  /** It takes over the list. */
  constructor(interceptors: HandlerInterceptor[], handler: Handler, dispatch: { readonly ending: Ending }) {
    super('koa-interceptors');
    this.#interceptors = interceptors;
    this.#handler = handler;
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
    report: (thrown: unknown) => void,
  ): Promise<unknown> | undefined {
    const { kind, cause } = this.#dispatch.ending;
    const error = kind === 'failed' ? cause : responseFailure;
    const outcome: Outcome = { kind: error ? 'failed' : kind, cause: error ?? cause, aborted };
    return this.runInAsyncScope(() => {
      for (let interceptor = this.#interceptors.pop(); interceptor; interceptor = this.#interceptors.pop()) {
        try {
          const result = interceptor.afterCompletion?.(ctx, this.#handler, error, outcome);
          if (result !== undefined && isThenable(result)) return Promise.resolve(result).catch(report);
        } catch (thrown) {
          report(thrown);
        }
      }
      return undefined;
    });
  }
}
