import { inject, injectable } from 'inversify';
import type { Context } from 'koa';
import type { HandlerInterceptor } from 'koa-interceptors';
import { type RateLimiterAbstract, RateLimiterRes } from 'rate-limiter-flexible';
import { Store } from '../services/store.js';
import { Settings } from '../settings.js';

@injectable()
export class RateLimitInterceptor implements HandlerInterceptor {
  readonly #limiter: RateLimiterAbstract;

  constructor(@inject(Store) store: Store, @inject(Settings) settings: Settings) {
    this.#limiter = store.createLimiter(settings.REQUESTS_PER_MINUTE);
  }

  async preHandle(ctx: Context): Promise<boolean> {
    try {
      await this.#limiter.consume(ctx.ip);
      return true;
    } catch (refusal) {
      // Anything else means that the store is down, and then nobody gets in.
      if (!(refusal instanceof RateLimiterRes)) throw refusal;
      ctx.status = 429;
      ctx.set('Retry-After', String(Math.max(1, Math.ceil(refusal.msBeforeNext / 1000))));
      return false;
    }
  }
}
