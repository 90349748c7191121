import { once } from 'node:events';
import { bodyParser } from '@koa/bodyparser';
import type { Context, Next } from 'koa';
import { requestSignal } from 'koa-interceptors';
import { Problem } from '../problem.js';

const parse = bodyParser({
  // The parser's own message quotes the body, which may hold a password.
  onError({ status = 400 }: Error & { status?: number }) {
    throw new Problem(status, status === 413 ? 'tooLarge' : 'unreadable');
  },
});

/** Puts a JSON body or a form's fields in `ctx.request.body`. */
export async function readBody(ctx: Context, next: Next): Promise<void> {
  // The parser waits for ever for the rest of a compressed body whose client has left, and so would mvc.drain().
  const left = requestSignal(ctx);
  if (!left.aborted) await Promise.race([parse(ctx, async () => {}), once(left, 'abort')]);
  if (left.aborted) throw new Problem(400, 'unreadable');
  await next();
}
