import type { RouterContext } from '@koa/router';
import type { Handler, HandlerInterceptor } from '../index.js';
import { need } from './options.js';

export interface LastModifiedOptions {
  /** When the resource last changed, as a date or in milliseconds since 1970. Undefined leaves the request alone. */
  lastModified: (
    ctx: RouterContext,
    handler: Handler,
  ) => Date | number | undefined | Promise<Date | number | undefined>;
}

/** Answers a GET or HEAD with 304, without the handler, if the client's copy is current. Order it after access checks. */
export class LastModifiedInterceptor implements HandlerInterceptor {
  readonly #options: LastModifiedOptions;
  readonly #dates = new WeakMap<object, Date>();

  constructor(options: LastModifiedOptions) {
    need(typeof options?.lastModified === 'function', 'LastModifiedInterceptor', '"lastModified", a function');
    this.#options = options;
  }

  async preHandle(ctx: RouterContext, handler: Handler): Promise<boolean> {
    if (ctx.method !== 'GET' && ctx.method !== 'HEAD') return true;
    const time = Number((await this.#options.lastModified(ctx, handler)) ?? NaN);
    if (!Number.isFinite(time)) return true;

    // HTTP dates have whole seconds, and an ETag condition overrules a date (RFC 9110, 13.1.3).
    const date = new Date(Math.floor(time / 1000) * 1000);
    if (ctx.get('If-None-Match') === '' && Date.parse(ctx.get('If-Modified-Since')) >= date.getTime()) {
      ctx.lastModified = date;
      ctx.status = 304;
      return false;
    }
    this.#dates.set(ctx, date);
    return true;
  }

  postHandle(ctx: RouterContext): void {
    const date = this.#dates.get(ctx);
    if (date && ctx.status < 300 && !ctx.res.hasHeader('Last-Modified')) ctx.lastModified = date;
  }
}
