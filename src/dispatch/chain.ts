import { show, toError, WebMvcError } from '../errors.js';
import type { Handler } from '../route/handler.js';
import { isObject, isThenable } from '../values.js';
import { shieldValue } from './body-stream.js';
import { COMPLETED, type Ending, VETOED } from './completion.js';
import type { HandlerInterceptor } from './interceptor.js';
import { viewOf } from './model-and-view.js';
import { discardSuccess, hasErrorStatus, type ResponseMark } from './response.js';
import { answerOf, followBody } from './return-value.js';
import type { Step } from './step.js';
import { type ChainCaller, type WrappedDispatch, Wrapping } from './wrapping.js';

export type { Step };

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
  /** Gives what to await in place of `promise`. */
  waitFor<T>(promise: PromiseLike<T>, what: string, owner: Step | HandlerInterceptor): PromiseLike<T>;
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
      const bean = step.bean.instance ?? (await dispatch.waitFor(step.bean.inScope(exchange.scope), 'making', step));
      wrapping?.throwIfAbandoned();
      const interceptor = dispatch.admit(step, bean);
      if (interceptor === undefined) continue;
      answer = preHandle(interceptor, dispatch);
      if (answer !== true && isThenable(answer)) answer = await dispatch.waitFor(answer, 'preHandle', step);
      if (answer === true) dispatch.pass(interceptor);
      wrapping?.throwIfAbandoned();
      if (answer !== true && answer !== false) throw invalidAnswer(step.name, answer);
      if (answer && step.mayWrap && interceptor.aroundHandle)
        around = new Wrapping(dispatch, step, position + 1, wrapping);
    }
    dispatch.oweCompletion(first);

    phase = 'route';
    const last = passed.length - 1;
    let value: unknown;
    if (answer === false) {
      dispatch.endByHook(VETOED);
    } else if (around) {
      value = passed[last]!.aroundHandle!(ctx, handler, around.next);
      if (isThenable(value)) value = await value;
      dispatch.endByHook(around.hookReturned());
      value = around.valueAfter(value);
    } else {
      value = await (wrapping ? wrapping.runRoute(dispatch) : dispatch.runRoute());
      if (value !== undefined && passed.length > 0) shieldValue(ctx, value);
    }
    wrapping?.throwIfAbandoned();

    phase = 'backward';
    const { body } = ctx.response;
    const isCompleted = dispatch.ending === COMPLETED;
    for (let index = last; isCompleted && index >= first; index--) {
      const result = passed[index]!.postHandle?.(ctx, handler, viewOf(ctx));
      if (result === undefined || !isThenable(result)) continue;
      await dispatch.waitFor(result, 'postHandle', passed[index]!);
      wrapping?.throwIfAbandoned();
    }
    return caller.chainEnded(valueToHandOn(dispatch, value, body));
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

/** Koa makes a 204 of a missing value. After a hook has rolled back for an error status, that would tell of a success. */
function valueToHandOn({ ctx, ending, passed }: ChainDispatch, value: unknown, bodyThen: unknown): unknown {
  const wouldHideError = (value === undefined || value === null) && passed.length > 0 && hasErrorStatus(ctx);
  return ending !== COMPLETED || wouldHideError ? answerOf(ctx) : followBody(ctx, value, bodyThen);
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
