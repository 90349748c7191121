import { STATUS_CODES } from 'node:http';
import type { Stream } from 'node:stream';
import type { Context } from 'koa';
import { ignore, isObject } from '../values.js';

/** Koa's record of whether the status was chosen. While it is false, setting a body turns the 404 into a 200. */
interface StatusFlag {
  _explicitStatus?: boolean;
}

export function isStatusChosen(ctx: Context): boolean {
  return (ctx.response as StatusFlag)._explicitStatus === true;
}

export function restoreStatus(ctx: Context, status: number, chosen: boolean): void {
  if (ctx.status !== status) ctx.status = status;
  (ctx.response as StatusFlag)._explicitStatus = chosen;
}

/** Removes the body and its headers, and keeps the status. */
export function clearBody(ctx: Context): void {
  const { status } = ctx;
  const chosen = isStatusChosen(ctx);
  // With a JSON type left in place, Koa would store the text "null".
  ctx.remove('Content-Type');
  ctx.body = undefined;
  restoreStatus(ctx, status, chosen);
}

/** The status that Koa would answer the error with. */
export function statusOf(error: Error): number {
  const { status, statusCode } = error as { status?: unknown; statusCode?: unknown };
  const own = status ?? statusCode;
  return typeof own === 'number' && own in STATUS_CODES ? own : 500;
}

/** The web types that Koa sends as streams. */
const STREAMED = new Set<unknown>(['ReadableStream', 'Blob', 'File', 'Response']);

export function outlivesHandler({ respond, response: { body } }: Context): boolean {
  return respond === false || (isObject(body) && (STREAMED.has(body[Symbol.toStringTag]) || isNodeStream(body)));
}

/**
 * Koa listens to a body stream only once it pipes it, so one that fails while a hook is awaited would crash the
 * process. The stream keeps its error, and Koa meets it then.
 */
export function shieldBody(body: unknown): void {
  if (isNodeStream(body) && !body.listeners('error').includes(ignore)) body.on('error', ignore);
}

function isNodeStream(body: unknown): body is Stream {
  return isObject(body) && typeof body['pipe'] === 'function' && typeof body['listeners'] === 'function';
}
