import type { RouterContext } from '@koa/router';
import { toError, WebMvcError } from '../errors.js';
import { ignore } from '../values.js';
import { shieldBody } from './body-stream.js';
import type { Exchange } from './exchange.js';
import type { Outcome } from './interceptor.js';
import { discardResponse, discardSuccess, hasErrorStatus, ResponseMark } from './response.js';
import { isUpgraded } from './web-socket.js';

/** What an `aroundHandle` hook can do to the chain that it is part of. */
export interface WrappedChain {
  readonly ctx: RouterContext;
  readonly exchange: Exchange;
  /** The body that the route left, once it has ended. */
  readonly routeBody: unknown;
  /** Runs the interceptors from `start` on, and the route. */
  run(start: number, wrapping: Wrapping): Promise<void>;
  refuse(): void;
  end(kind: Outcome['kind'], cause: Error): void;
}

/** One call of an `aroundHandle` hook: its `next`, and what the hook's end means. */
export class Wrapping {
  /** The call whose `next()` this one runs in, which may belong to an outer dispatch. */
  readonly outer: Wrapping | undefined;
  readonly #chain: WrappedChain;
  readonly #name: string;
  readonly #restStart: number;
  /** The response as the hook found it, or as the rest left it when it failed. */
  #before: ResponseMark;
  #isHookRunning = true;
  #state: 'unused' | 'pending' | 'fulfilled' | 'rejected' | 'abandoned' = 'unused';
  #rest: Promise<void> | undefined;
  #thrownByRest: unknown;

  constructor(chain: WrappedChain, name: string, restStart: number, outer: Wrapping | undefined) {
    this.outer = outer;
    this.#chain = chain;
    this.#name = name;
    this.#restStart = restStart;
    this.#before = new ResponseMark(chain.ctx);
    if (this.#before.body !== undefined) shieldBody(chain.ctx);
  }

  /** Whether what runs in its `next()` is no longer wanted. */
  get isAbandoned(): boolean {
    return this.#state === 'abandoned' || (this.outer?.isAbandoned ?? false);
  }

  readonly next = (): Promise<void> => {
    if (!this.#isHookRunning || this.#state !== 'unused') return this.#misuse();
    this.#state = 'pending';
    return (this.#rest = this.#chain.run(this.#restStart, this).then(
      () => this.#settleRest('fulfilled'),
      (thrown: unknown) => this.#restFailed(thrown),
    ));
  };

  hookReturned(): void {
    if (!this.#endHook()) return;
    const chain = this.#chain;
    const { ctx } = chain;
    if (this.#state === 'fulfilled') return;
    if (this.#state === 'rejected') {
      const error = toError(this.#thrownByRest);
      // A hook that sets no body of its own has not chosen to send what the handler had set before it failed.
      const keepsSuccess = this.#before.status < 400 && !this.#before.hasNewBody(ctx);
      if (keepsSuccess && (ctx.status >= 400 || !this.#before.hasNewStatus(ctx))) discardSuccess(ctx, error);
      return chain.end('resolved', error);
    }

    const hasAnswered = this.#before.hasChanged(ctx);
    if (this.#state === 'unused') {
      const isSuccess = hasAnswered && ((ctx.status >= 200 && ctx.status < 300) || ctx.status === 304);
      return isSuccess ? undefined : chain.refuse();
    }
    if (hasAnswered && hasErrorStatus(ctx)) {
      if (ctx.body !== undefined && ctx.body === chain.routeBody) discardResponse(ctx);
      return chain.refuse();
    }
    const error = new WebMvcError(
      'INVALID_RESULT',
      `${this.#name}.aroundHandle ended while its next() was pending. Await next(), or for a time-out, throw or set an error status.`,
    );
    discardSuccess(ctx, error);
    throw error;
  }

  /** Gives back what was thrown. */
  hookThrew(thrown: unknown): unknown {
    const isPassedOn = this.#state === 'rejected' && thrown === this.#thrownByRest;
    if (this.#endHook() && this.#state !== 'unused' && !isPassedOn) discardSuccess(this.#chain.ctx, toError(thrown));
    return thrown;
  }

  /** Says whether the hook still had a say in the response. */
  #endHook(): boolean {
    const { ctx, exchange } = this.#chain;
    this.#isHookRunning = false;
    if (this.#state === 'pending') {
      this.#state = 'abandoned';
      // The handler will not finish the response that it had taken over.
      if (ctx.respond === false && !ctx.headerSent && !isUpgraded(ctx)) ctx.respond = true;
      exchange.abandon(this.#rest!, `${this.#name}.aroundHandle`);
    }
    if (exchange.abandonment === undefined) return true;
    const hasSay = !this.outer?.isAbandoned;
    if (hasSay) exchange.abandonment.acceptTurn();
    else exchange.abandonment.undoTurn();
    return hasSay;
  }

  #settleRest(state: 'fulfilled' | 'rejected'): void {
    // The hook may await anything before the chain has another turn.
    shieldBody(this.#chain.ctx);
    if (this.#state === 'pending') this.#state = state;
  }

  async #restFailed(thrown: unknown): Promise<never> {
    this.#rest!.catch(ignore);
    // A hook that never awaited next() must be seen to end first, or it would seem to have caught the error.
    await Promise.resolve();
    this.#settleRest('rejected');
    if (this.#state === 'rejected') this.#before = new ResponseMark(this.#chain.ctx);
    this.#thrownByRest = thrown;
    throw thrown;
  }

  #misuse(): Promise<never> {
    const when = this.#isHookRunning ? 'twice' : 'after it had ended';
    const rejection = Promise.reject(
      new WebMvcError(
        'INVALID_RESULT',
        `${this.#name}.aroundHandle called next() ${when}. Call it once, and await it.`,
      ),
    );
    // A late call, as from a timer, has nobody to catch it.
    rejection.catch(ignore);
    return rejection;
  }
}
