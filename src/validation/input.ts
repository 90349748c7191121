// The fields of a query or a form, whichever parser made them.
import { cached, isObject, ownProperty } from '../values.js';

export type Fields = Record<string, unknown>;

export function isMissing(value: unknown): boolean {
  return value === undefined || value === null || value === '';
}

export function isPlainObject(value: unknown): value is Fields {
  return isObject(value) && [Object.prototype, null].includes(Object.getPrototypeOf(value) as object | null);
}

/** An own property, or undefined if it is missing. */
export function fieldOf(source: unknown, name: string): unknown {
  const value = ownProperty(source, name);
  if (!Array.isArray(value) || !value.includes('')) return isMissing(value) ? undefined : value;
  const items = value.filter((item) => item !== '');
  return items.length > 0 ? items : undefined;
}

/** The fields without the empty ones, which a coercing schema would read as 0. */
export function presentFields(source: unknown): Fields {
  return Object.fromEntries(
    Object.entries(source ?? {})
      .map(([name, value]) => [name, presentValue(value)] as const)
      .filter(([name, value]) => name !== '__proto__' && value !== undefined),
  );
}

/** Some parsers nest fields, as in `item[count]=`. */
function presentValue(value: unknown): unknown {
  if (Array.isArray(value) || isLongList(value)) {
    // Object.values skips the holes that `ids[999999]=1` leaves in multer's array.
    const sent = Object.values(value);
    const items = sent.filter((item) => item !== '').map(presentValue);
    return items.length === 0 && sent.length > 0 ? undefined : items;
  }
  if (isPlainObject(value)) return presentFields(value);
  return isMissing(value) ? undefined : value;
}

const QS_ARRAY_LIMIT = 20;

/** qs, the form parser of koa-body and @koa/bodyparser, turns a list above its limit into an object keyed from 0. */
function isLongList(value: unknown): value is Fields {
  if (!isPlainObject(value) || !Object.hasOwn(value, QS_ARRAY_LIMIT)) return false;
  return Object.keys(value).every((key, index) => key === String(index));
}

const BRACKETED = /^([^[]+)\[(\d*)\]$/;

/** Whether the name is that of a list's item, as `ids[]` and `ids[0]` are. Koa's query parser leaves those alone. */
export function isBracketed(name: string): boolean {
  return BRACKETED.test(name);
}

/** The fields, with `ids[]`, `ids[0]` and the like gathered into the list `ids`. */
export function withoutBrackets(fields: Fields): Fields {
  const lists = new Map<string, { index: number; value: unknown }[]>();
  for (const [key, value] of Object.entries(fields)) {
    const [, name, index] = BRACKETED.exec(key) ?? [];
    if (name !== undefined && name !== '__proto__') cached(lists, name, () => []).push({ index: Number(index), value });
  }
  const gathered = Array.from(lists, ([name, items]) => {
    const values = items.sort((a, b) => a.index - b.index).map(({ value }) => value);
    return [name, [ownProperty(fields, name) ?? [], ...values].flat()] as const;
  });
  return Object.fromEntries([...Object.entries(fields).filter(([key]) => !isBracketed(key)), ...gathered]);
}

/** The fields for looking up by name, where both `ids` and `ids[]` find what was sent as `ids[]`. */
export function namedFields(source: unknown): Fields {
  const fields = presentFields(source);
  return Object.keys(fields).some(isBracketed) ? { ...fields, ...withoutBrackets(fields) } : fields;
}
