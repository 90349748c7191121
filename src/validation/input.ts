import type { Context } from 'koa';
import { WebMvcError } from '../errors.js';
import { isObject, ownProperty } from '../values.js';

export function isMissing(value: unknown): boolean {
  return value === undefined || value === null || value === '';
}

/** An own property, or undefined if it is missing. */
export function fieldOf(source: unknown, name: string): unknown {
  const value = ownProperty(source, name);
  return isMissing(value) ? undefined : withoutEmptyItems(value);
}

/** Query or form fields without the empty ones, which a coercing schema would read as 0. */
export function presentFields(source: unknown): Record<string, unknown> {
  const names = Object.keys(source ?? {}).filter((name) => name !== '__proto__');
  return Object.fromEntries(
    names
      .map((name) => [name, withoutEmptyFields(fieldOf(source, name))] as const)
      .filter(([, value]) => value !== undefined),
  );
}

/** Some parsers nest fields, as in `item[count]=`. */
function withoutEmptyFields(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(withoutEmptyFields);
  const isPlain = isObject(value) && [Object.prototype, null].includes(Object.getPrototypeOf(value) as object | null);
  return isPlain ? presentFields(value) : value;
}

function withoutEmptyItems(value: unknown): unknown {
  if (!Array.isArray(value) || !value.includes('')) return value;
  const items = value.filter((item) => item !== '');
  return items.length > 0 ? items : undefined;
}

export function isForm(ctx: Context): boolean {
  return Boolean(ctx.is('urlencoded', 'multipart'));
}

/** What the app's body parser made of the body, or undefined if the request has none. */
export function parsedBody(ctx: Context): unknown {
  const { body } = ctx.request as { body?: unknown };
  // HTTP/2 may send a body with neither header.
  const { stream } = ctx.req as { stream?: { endAfterHeaders: boolean } };
  const length = ctx.get('Content-Length');
  const isSent =
    length === '' ? ctx.get('Transfer-Encoding') !== '' || stream?.endAfterHeaders === false : Number(length) > 0;
  // Parsers give {} for no body.
  if (!isSent) return isObject(body) && Object.keys(body).length > 0 ? body : undefined;
  if (body !== undefined) return body;
  throw new WebMvcError(
    'BODY_NOT_PARSED',
    `The body of a ${ctx.method} request is needed, but ctx.request.body is not set. ` +
      'Install a body parser such as @koa/bodyparser ahead of mvc.routes(), and enable it for this method.',
  );
}
