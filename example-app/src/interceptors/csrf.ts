import { randomBytes } from 'node:crypto';
import type { Context } from 'koa';
import type { HandlerInterceptor } from 'koa-interceptors';
import { Problem } from '../problem.js';
import { isSameSecret } from './secrets.js';

export const newCsrfToken = (): string => randomBytes(24).toString('base64url');

/** Gives every session a token, and refuses a form that does not send it back. */
export class CsrfInterceptor implements HandlerInterceptor {
  preHandle(ctx: Context): boolean {
    const token = (ctx.session.csrf ??= newCsrfToken()) as string;
    if (ctx.method === 'GET' || ctx.method === 'HEAD') return true;
    const { csrf } = (ctx.request.body ?? {}) as { csrf?: unknown };
    if (!isSameSecret(csrf, token)) throw new Problem(403, 'expired');
    return true;
  }
}
