import { STATUS_CODES } from 'node:http';
import type { Context, Next } from 'koa';

/** It only chooses the format of an error. Guards are chosen by route. */
export const isApi = (ctx: Context): boolean => /^\/api(?:\/|$)/i.test(ctx.path);

/** Answers with the present status as a problem report (RFC 9457). */
export function reportProblem(ctx: Context, detail?: string): void {
  const { status } = ctx;
  ctx.body = { title: STATUS_CODES[status], status, detail };
  ctx.type = 'application/problem+json';
  ctx.status = status;
}

/** Gives a problem report to a refusal that is only a status, and to a request that matches no route. */
export async function apiErrors(ctx: Context, next: Next): Promise<void> {
  await next();
  if (isApi(ctx) && ctx.status >= 400 && !ctx.body) reportProblem(ctx);
}
