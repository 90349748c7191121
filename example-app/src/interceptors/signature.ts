import { createHmac } from 'node:crypto';
import { inject, injectable } from 'inversify';
import type { Context } from 'koa';
import type { HandlerInterceptor } from 'koa-interceptors';
import { Problem } from '../problem.js';
import { Settings } from '../settings.js';
import { isSameSecret } from './secrets.js';

/** Lets a webhook in if X-Signature is the HMAC-SHA256 of its body, in hex. */
@injectable()
export class SignatureInterceptor implements HandlerInterceptor {
  constructor(@inject(Settings) private readonly settings: Settings) {}

  preHandle(ctx: Context): boolean {
    const expected = createHmac('sha256', this.settings.WEBHOOK_SECRET)
      .update(ctx.request.rawBody ?? '')
      .digest('hex');
    if (!isSameSecret(ctx.get('X-Signature'), expected)) throw new Problem(401, 'wrongSignature');
    return true;
  }
}
