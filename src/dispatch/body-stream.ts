import { Duplex, Readable, Stream } from 'node:stream';
import type { Context } from 'koa';
import { toError } from '../errors.js';
import { ignore, isObject } from '../values.js';

/** The web types that Koa 3 sends as streams. */
const STREAMED = new Set<unknown>(['ReadableStream', 'Blob', 'File', 'Response']);

export function outlivesHandler({ respond, response: { body } }: Context): boolean {
  return respond === false || (isObject(body) && (STREAMED.has(body[Symbol.toStringTag]) || isNodeStream(body)));
}

/** Whether the body is a stream that has failed already, so that the client can no longer get a whole response. */
export function hasBodyFailed({ response: { body } }: Context): boolean {
  return isNodeStream(body) && Boolean(body.errored);
}

const shielded = new WeakSet<object>();

/**
 * Koa 3 listens to a body stream only once it pipes it, so one that fails while something is awaited would crash the
 * process. A shielded one keeps its error until then.
 */
export function shieldBody(ctx: Context): void {
  const { body } = ctx.response;
  if (!isNodeStream(body) || shielded.has(body)) return;
  shielded.add(body);

  body.on('error', (thrown) => {
    if (ctx.response.body === body) replaceWithFailed(ctx, body, thrown);
    else if (body.readableFlowing !== null) setImmediate(() => failPipe(ctx, body, thrown));
  });
  if (body instanceof Stream) return;
  const foreign: Readable = body;
  if (foreign.destroyed) replaceWithFailed(ctx, foreign, foreign.errored);
  else foreign.on('close', () => ctx.response.body === foreign && replaceWithFailed(ctx, foreign, foreign.errored));
}

/** The same for a stream that a route returns, which outer middleware may yet make the body. */
export function shieldValue(value: unknown): void {
  if (isObject(value) && value instanceof Readable) value.on('error', ignore);
}

/**
 * Koa meets the error of a destroyed stream of Node's own. It would wait for good on one that only emitted an error,
 * and send one from a library as JSON once that is no longer readable. So those are replaced by one of the first kind.
 */
function replaceWithFailed(ctx: Context, body: Readable, thrown: unknown): void {
  if (ctx.headerSent || (body instanceof Stream && body.destroyed)) return;
  const error = toError(thrown ?? new Error('The body stream was closed before it was sent.'));
  ctx.body = new Readable().on('error', ignore).destroy(error);
}

/** Middleware such as koa-compress pipes the body into a new one, and `pipe` passes no error on. */
function failPipe({ response: { body } }: Context, source: Readable, thrown: unknown): void {
  const isHandled = source.listenerCount('error') > 1;
  if (isHandled || !(body instanceof Duplex) || body.writableEnded) return;
  body.on('error', ignore).destroy(toError(thrown));
}

function isNodeStream(body: unknown): body is Readable {
  return isObject(body) && typeof body['pipe'] === 'function' && typeof body['on'] === 'function';
}
