import type { RouterContext } from '@koa/router';
import type { Next } from 'koa';
import type { BeanHandle } from '../beans/bean-resolver.js';
import { show, toError, WebMvcError } from '../errors.js';
import { isObject, isThenable } from '../values.js';
import { shieldBody } from './body-stream.js';
import { Completion, type Ending, type CompletingDispatch } from './completion.js';
import { Exchange } from './exchange.js';
import type { HandlerInterceptor } from './interceptor.js';
import { viewOf } from './model-and-view.js';
import { answerRefusal, discardSuccess, ResponseMark } from './response.js';
import { isTraced, traced } from './trace.js';
import { type WrappedChain, Wrapping } from './wrapping.js';

/** An interceptor's place in a chain. */
export interface Step {
  readonly name: string;
  readonly bean: BeanHandle<HandlerInterceptor>;
  /** Includes the interceptor's own `oncePerRequest`, unless it is made per request. */
  readonly once: boolean;
  /** It has an `aroundHandle`, or is made per request and so may have one. */
  readonly mayWrap: boolean;
}

/** What a chain needs of the dispatch that runs it. */
export interface ChainDispatch extends CompletingDispatch {
  end(kind: Ending['kind'], cause?: Error): void;
  /** Whether this dispatch, or one that it is nested in, has passed the interceptor. */
  hasPassed(interceptor: HandlerInterceptor): boolean;
}

/** The interceptors of one dispatch, from the first `preHandle` to the last `postHandle`. */
export class Chain implements WrappedChain {
  readonly ctx: RouterContext;
  readonly exchange: Exchange;
  readonly passed: HandlerInterceptor[] = [];
  /** The response as the dispatch found it. */
  readonly before: ResponseMark;
  /** The innermost `aroundHandle` call whose `next()` has been entered. */
  wrapping: Wrapping | undefined;
  routeBody: unknown;
  /** An inner dispatch's error that no resolver has seen yet. It counts even if the route catches it. */
  innerError: Error | undefined;
  readonly #steps: readonly Step[];
  readonly #route: Next;
  readonly #dispatch: ChainDispatch;
  readonly #isTraced = isTraced();

  constructor(ctx: RouterContext, steps: readonly Step[], route: Next, dispatch: ChainDispatch) {
    this.ctx = ctx;
    this.exchange = Exchange.of(ctx);
    this.before = new ResponseMark(ctx);
    this.#steps = steps;
    this.#route = route;
    this.#dispatch = dispatch;
  }

  /**
   * Goes forward from `start` to the route or to the first `aroundHandle`, runs that, and goes backward again. The
   * hook's `next()` comes back here for the following steps. A hook is awaited only if it gives a promise.
   */
  async run(start: number, wrapping: Wrapping | undefined): Promise<void> {
    const { ctx, exchange, passed } = this;
    const { handler } = this.#dispatch.route;
    const steps = this.#steps;
    const tracing = this.#isTraced;
    const first = passed.length;
    let position = start;
    let wraps = false;
    let owesCompletion = false;
    this.#stopIfAbandoned(wrapping);
    this.wrapping = wrapping;

    try {
      while (position < steps.length && !wraps) {
        const { name, bean, once, mayWrap } = steps[position++]!;
        let interceptor = bean.instance;
        let isOnce = once;
        if (interceptor === undefined) {
          interceptor = await this.#waitFor(bean.inScope!(exchange.scope), wrapping);
          isOnce ||= Boolean(interceptor.oncePerRequest);
          this.#stopIfAbandoned(wrapping);
        }
        if (isOnce && this.#dispatch.hasPassed(interceptor)) continue;
        if (tracing) interceptor = traced(interceptor, name);
        if (!owesCompletion && (owesCompletion = interceptor.afterCompletion !== undefined)) exchange.observe();

        // oxlint-disable-next-line typescript/unbound-method -- called on its object below, and looked up only once
        const { preHandle } = interceptor;
        let answer: unknown = preHandle ? preHandle.call(interceptor, ctx, handler) : true;
        if (answer !== true && isThenable(answer)) answer = await this.#waitFor(answer, wrapping);
        if (answer === true) passed.push(interceptor);
        if (wrapping) this.#stopIfAbandoned(wrapping);
        if (answer === false) return this.refuse();
        if (answer !== true) throw invalidAnswer(name, answer);
        wraps = mayWrap && interceptor.aroundHandle !== undefined;
      }
    } catch (thrown) {
      // A body from before the dispatch was prepared for a success. A newer one is the hook's own answer.
      throw ctx.body === undefined || this.before.hasNewBody(ctx) ? thrown : this.#hookFailed(thrown, wrapping);
    } finally {
      if (owesCompletion) exchange.owe(new Completion(passed, first, this.#dispatch));
    }

    const last = passed.length - 1;
    if (wraps) {
      const call = new Wrapping(this, steps[position - 1]!.name, position, wrapping);
      try {
        const result = passed[last]!.aroundHandle!(ctx, handler, call.next);
        if (isThenable(result)) await result;
      } catch (thrown) {
        throw call.hookThrew(thrown);
      }
      call.hookReturned();
    } else {
      await (wrapping ? this.#runWrappedRoute(wrapping) : this.#route());
    }

    this.#stopIfAbandoned(wrapping);
    if (this.#dispatch.ending.kind !== 'completed') return;
    try {
      for (let index = last; index >= first; index--) {
        const result = passed[index]!.postHandle?.(ctx, handler, viewOf(ctx));
        if (result === undefined || !isThenable(result)) continue;
        await this.#waitFor(result, wrapping);
        this.#stopIfAbandoned(wrapping);
      }
    } catch (thrown) {
      throw this.#hookFailed(thrown, wrapping);
    }
  }

  refuse(): void {
    this.#dispatch.end('vetoed');
    answerRefusal(this.ctx, this.before);
  }

  end(kind: Ending['kind'], cause: Error): void {
    this.#dispatch.end(kind, cause);
  }

  async #runWrappedRoute(wrapping: Wrapping): Promise<void> {
    try {
      await this.#route();
      if (this.innerError) throw this.innerError;
    } finally {
      if (this.exchange.abandonment && wrapping.isAbandoned) this.exchange.abandonment.undoTurn();
      else this.routeBody = this.ctx.body;
    }
  }

  #waitFor<T>(promise: PromiseLike<T>, wrapping: Wrapping | undefined): PromiseLike<T> {
    shieldBody(this.ctx);
    // One more tick, so that a hook which has ended without awaiting next() is noticed before the chain goes on.
    return wrapping ? Promise.resolve(promise).then((value) => value) : promise;
  }

  /** Abandoned hooks see their `next()` reject, so that a transaction among them rolls back. */
  #stopIfAbandoned(wrapping: Wrapping | undefined): void {
    if (wrapping === undefined) return;
    const { abandonment } = this.exchange;
    if (abandonment === undefined || !wrapping.isAbandoned) return;
    abandonment.undoTurn();
    throw abandonment.reason;
  }

  #hookFailed(thrown: unknown, wrapping: Wrapping | undefined): unknown {
    if (!wrapping?.isAbandoned) discardSuccess(this.ctx, toError(thrown));
    return thrown;
  }
}

function invalidAnswer(name: string, answer: unknown): WebMvcError {
  // Text and objects stay out of the message, which ends up in logs.
  const what = typeof answer === 'string' ? 'a string' : isObject(answer) ? 'an object' : show(answer);
  return new WebMvcError(
    'INVALID_RESULT',
    `${name}.preHandle gave ${what}. It must return true to go on, or false to refuse.`,
  );
}
