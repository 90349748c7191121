import type { BeanHandle } from '../beans/bean-resolver.js';
import { show, toError, WebMvcError } from '../errors.js';
import type { Handler } from '../route/handler.js';
import { isObject, isThenable } from '../values.js';
import { shieldBody } from './body-stream.js';
import { type Ending, VETOED } from './completion.js';
import type { HandlerInterceptor } from './interceptor.js';
import { viewOf } from './model-and-view.js';
import { discardSuccess, type ResponseMark } from './response.js';
import { type ChainCaller, type WrappedDispatch, Wrapping } from './wrapping.js';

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
export interface ChainDispatch extends WrappedDispatch {
  readonly handler: Handler;
  readonly steps: readonly Step[];
  readonly passed: readonly HandlerInterceptor[];
  readonly ending: Ending;
  readonly responseAtStart: ResponseMark;
  /** The object to call the hooks on, or undefined if the step is skipped. */
  admit(step: Step, interceptor: HandlerInterceptor): HandlerInterceptor | undefined;
  pass(interceptor: HandlerInterceptor): void;
  /** For the interceptors that `passed` has from `first` on. */
  oweCompletion(first: number): void;
  endByHook(ending: Ending | undefined): void;
}

/**
 * Goes forward from `start` to the route or to the first `aroundHandle`, runs that, and goes backward again. The hook's
 * `next()` comes back here for the following steps, as their `wrapping`. A hook is awaited only if it gives a promise.
 */
export async function runChain(
  dispatch: ChainDispatch,
  start: number,
  wrapping: Wrapping | undefined,
  caller: ChainCaller,
): Promise<unknown> {
  const { ctx, exchange, handler, steps, passed } = dispatch;
  const first = passed.length;
  let phase: 'forward' | 'route' | 'backward' = 'forward';
  let around: Wrapping | undefined;
  try {
    let answer: unknown = true;
    wrapping?.throwIfAbandoned();
    for (let position = start; position < steps.length && answer === true && around === undefined; position++) {
      const step = steps[position]!;
      const bean = step.bean.instance ?? (await waitFor(step.bean.inScope(exchange.scope), dispatch, wrapping));
      wrapping?.throwIfAbandoned();
      const interceptor = dispatch.admit(step, bean);
      if (interceptor === undefined) continue;
      answer = preHandle(interceptor, dispatch);
      if (answer !== true && isThenable(answer)) answer = await waitFor(answer, dispatch, wrapping);
      if (answer === true) dispatch.pass(interceptor);
      wrapping?.throwIfAbandoned();
      if (answer !== true && answer !== false) throw invalidAnswer(step.name, answer);
      if (answer && step.mayWrap && interceptor.aroundHandle)
        around = new Wrapping(dispatch, step.name, position + 1, wrapping);
    }
    dispatch.oweCompletion(first);

    phase = 'route';
    const last = passed.length - 1;
    if (answer === false) {
      dispatch.endByHook(VETOED);
    } else if (around) {
      const result = passed[last]!.aroundHandle!(ctx, handler, around.next);
      if (isThenable(result)) await result;
      dispatch.endByHook(around.hookReturned());
    } else {
      await (wrapping ? wrapping.runRoute(dispatch) : dispatch.runRoute());
    }
    wrapping?.throwIfAbandoned();

    phase = 'backward';
    const isCompleted = dispatch.ending.kind === 'completed';
    for (let index = last; isCompleted && index >= first; index--) {
      const result = passed[index]!.postHandle?.(ctx, handler, viewOf(ctx));
      if (result === undefined || !isThenable(result)) continue;
      await waitFor(result, dispatch, wrapping);
      wrapping?.throwIfAbandoned();
    }
    return caller.chainEnded();
  } catch (thrown) {
    if (phase === 'forward') dispatch.oweCompletion(first);
    if (phase === 'route') around?.hookThrew(thrown);
    else if (!wrapping?.isAbandoned && (phase === 'backward' || hasPreparedBody(dispatch)))
      discardSuccess(ctx, toError(thrown));
    return caller.chainFailed(thrown);
  }
}

function preHandle(interceptor: HandlerInterceptor, { ctx, handler }: ChainDispatch): unknown {
  // oxlint-disable-next-line typescript/unbound-method -- called on its object below, and looked up only once
  const hook = interceptor.preHandle;
  return hook ? hook.call(interceptor, ctx, handler) : true;
}

function waitFor<T>(promise: PromiseLike<T>, { ctx }: ChainDispatch, wrapping: Wrapping | undefined): PromiseLike<T> {
  shieldBody(ctx);
  // One more tick, so that a hook which has ended without awaiting next() is noticed before the chain goes on.
  return wrapping ? Promise.resolve(promise).then((value) => value) : promise;
}

/** A body from before the dispatch was prepared for a success. A newer one is a hook's own answer. */
function hasPreparedBody({ ctx, responseAtStart }: ChainDispatch): boolean {
  return ctx.body !== undefined && !responseAtStart.hasNewBody(ctx);
}

function invalidAnswer(name: string, answer: unknown): WebMvcError {
  // Text and objects stay out of the message, which ends up in logs.
  const what = typeof answer === 'string' ? 'a string' : isObject(answer) ? 'an object' : show(answer);
  return new WebMvcError(
    'INVALID_RESULT',
    `${name}.preHandle gave ${what}. It must return true to go on, or false to refuse.`,
  );
}
