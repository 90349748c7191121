import { bodyParser } from '@koa/bodyparser';
import { untilResponseEnds } from 'koa-interceptors/builtin';
import { Problem } from '../problem.js';

const parse = bodyParser({
  // The parser's own message quotes the body, which may hold a password.
  onError({ status = 400 }: Error & { status?: number }) {
    throw new Problem(status, status === 413 ? 'tooLarge' : 'unreadable');
  },
});

/**
 * Puts a JSON body or a form's fields in `ctx.request.body`. The parser alone waits for ever for the rest of a
 * compressed body whose client has left, and so would `mvc.drain()`.
 */
export const readBody = untilResponseEnds(parse);
