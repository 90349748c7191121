import type { RouterContext } from '@koa/router';
import type { Handler, HandlerInterceptor } from '../index.js';
import { Constrained } from '../validation/constraints.js';
import type { ValidationFailure } from '../validation/failures.js';
import { requireOption } from './options.js';

export type { ValidationFailure };

export interface ParamValidOptions {
  /**
   * Answers an invalid request in place of the problem report: it sets the response, which may be a `ModelAndView`, or
   * throws. The status is 400 until it sets another, and `errors` holds the first 100 failures. It may be async. The
   * request is refused whatever it does, and if it sets nothing, the problem report is sent.
   */
  onInvalid?: (ctx: RouterContext, errors: ValidationFailure[], handler: Handler) => unknown;
}

/**
 * Checks a controller method's parameters, or a plain route's `Validated` schemas, at this interceptor's place in the
 * order. A body that no parser has read by then is checked just before the method, or where `Validated.route` stands.
 */
export class ParamValidInterceptor implements HandlerInterceptor {
  readonly #onInvalid: ParamValidOptions['onInvalid'];

  constructor(options: ParamValidOptions = {}) {
    const isUsable = typeof options === 'object' && ['undefined', 'function'].includes(typeof options?.onInvalid);
    requireOption(isUsable, 'ParamValidInterceptor', '"onInvalid" to be a function, in an object');
    this.#onInvalid = options?.onInvalid?.bind(options);
  }

  preHandle(ctx: RouterContext, handler: Handler): boolean | Promise<boolean> {
    const onInvalid = this.#onInvalid;
    const constraints = handler.getAnnotation(Constrained);
    return constraints?.checkEarly(ctx, onInvalid && ((_ctx, errors) => onInvalid(ctx, errors, handler))) ?? true;
  }
}
