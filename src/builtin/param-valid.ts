import type { RouterContext } from '@koa/router';
import type { Handler, HandlerInterceptor } from '../index.js';
import { Constrained } from '../validation/constraints.js';

/**
 * Checks a controller method's parameters, or a plain route's `Validated` schemas, at this interceptor's place in the
 * order. All failures come in one 400.
 */
export class ParamValidInterceptor implements HandlerInterceptor {
  preHandle(ctx: RouterContext, handler: Handler): boolean | Promise<boolean> {
    return handler.getAnnotation(Constrained)?.enforce(ctx).then(Boolean) ?? true;
  }
}
