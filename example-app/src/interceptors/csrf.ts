import { randomBytes } from 'node:crypto';
import type { Context } from 'koa';
import type { HandlerInterceptor } from 'koa-interceptors';
import { isSameSecret } from './secrets.js';

/** Gives every page the session's token, and refuses a form that does not send it back. */
export class CsrfInterceptor implements HandlerInterceptor {
  preHandle(ctx: Context): boolean {
    const token = (ctx.session.csrf ??= randomBytes(24).toString('base64url')) as string;
    ctx.state.csrf = token;
    if (ctx.method === 'GET' || ctx.method === 'HEAD') return true;
    const { csrf } = (ctx.request.body ?? {}) as { csrf?: unknown };
    return isSameSecret(csrf, token) || ctx.throw(403, 'This form has expired. Go back and reload it.');
  }
}
