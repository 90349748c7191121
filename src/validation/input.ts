// The fields of a query or a form, whichever parser made them.
import type { Context } from 'koa';
import { cached, isObject, ownProperty } from '../values.js';

export type Fields = Record<string, unknown>;
export type Path = readonly string[];

/** What a client sent, blanks included. A query's or a form's is a copy, which its reader may change. */
export interface Sent<Values = unknown> {
  readonly values: Values;
  /** Whether the blanks of the list at this path are known to have come with indices, as in `qty[0]=&qty[1]=5`. */
  readonly isIndexed: (path: Path) => boolean;
  /** What came under a name such as `qty[1]`, which need not be the second item once the gaps are closed. */
  readonly underIndex?: (name: string) => unknown;
}

/** `encoded` is the text that was parsed, if it is still there. It shows the indices that a parser has removed. */
export function sentFields(parsed: Fields, encoded: unknown): Sent<Fields> {
  let indexed: Set<string> | undefined;
  const findIndexed = (): Set<string> => {
    const sent = [...Object.entries(parsed), ...new URLSearchParams(typeof encoded === 'string' ? encoded : '')];
    const blanks = sent.filter(([name, value]) => value === '' && /\[\d+\]$/.test(name));
    return new Set(blanks.map(([name]) => withoutIndices(name)));
  };
  return {
    values: copyOf(parsed),
    isIndexed: (path) => (indexed ??= findIndexed()).has(withoutIndices(path.join('.'))),
    underIndex: (name) => withRealLists(valueUnder(name, parsed, encoded)),
  };
}

export function queryOf(ctx: Context): Sent<Fields> {
  return sentFields(ctx.query, ctx.querystring);
}

function copyOf(parsed: Fields): Fields {
  const fields: Fields = {};
  for (const name of Object.keys(parsed)) if (name !== '__proto__') fields[name] = withRealLists(parsed[name]);
  return fields;
}

function withRealLists(value: unknown): unknown {
  // Object.values skips the holes that `ids[999999]=1` leaves in multer's array.
  if (Array.isArray(value) || isLongList(value)) return Object.values(value).map(withRealLists);
  return isPlainObject(value) ? copyOf(value) : value;
}

const QS_ARRAY_LIMIT = 20;

/** qs, the form parser of koa-body and @koa/bodyparser, turns a list above its limit into an object keyed from 0. */
function isLongList(value: unknown): value is Fields {
  if (!isPlainObject(value) || !Object.hasOwn(value, QS_ARRAY_LIMIT)) return false;
  return Object.keys(value).every((key, index) => key === String(index));
}

export function isPlainObject(value: unknown): value is Fields {
  return isObject(value) && [Object.prototype, null].includes(Object.getPrototypeOf(value) as object | null);
}

export function isMissing(value: unknown): boolean {
  return value === undefined || value === null || value === '';
}

/** Missing, or a list of nothing but empty texts. */
export function isBlank(value: unknown): boolean {
  return Array.isArray(value) ? value.length > 0 && value.every((item) => item === '') : isMissing(value);
}

/** An own property, or undefined if it is blank. */
export function fieldOf(source: unknown, name: string): unknown {
  const value = ownProperty(source, name);
  return isBlank(value) ? undefined : value;
}

/** The name of the list that `ids[]` or `ids[0]` is an item of. Koa's query parser leaves such names alone. */
export function listNameOf(name: string): string | undefined {
  return /^([^[]+)\[\d*\]$/.exec(name)?.[1];
}

/** The fields, with `ids[]`, `ids[0]` and the like gathered into the list `ids`, except those that are to be kept. */
export function gatherLists(fields: Fields, isKept: (name: string) => boolean = () => false): Fields {
  const gathered: Fields = {};
  const lists = new Map<string, { index: number; value: unknown }[]>();
  for (const [name, value] of Object.entries(fields)) {
    const list = listNameOf(name);
    if (list === undefined || isKept(name)) gathered[name] = value;
    else if (list !== '__proto__') cached(lists, list, () => []).push({ index: indexIn(name), value });
  }
  for (const [name, items] of lists) {
    const values = items.sort((a, b) => a.index - b.index).map(({ value }) => value);
    gathered[name] = ([] as unknown[]).concat(fieldOf(fields, name) ?? [], ...values);
  }
  return gathered;
}

/** What was sent under one name. A parser may have nested `user.name`, and `ids` also finds `ids[]`. */
export function sentUnder(name: string, { values, isIndexed, underIndex }: Sent<Fields>): Sent {
  const isAnother = (other: string): boolean => listNameOf(other) !== name;
  const value =
    underIndex && /\[\d+\]/.test(name) ? underIndex(name) : valueUnder(name, gatherLists(values, isAnother));
  return { values: value, isIndexed: (path) => isIndexed([name, ...path]) };
}

function valueUnder(name: string, fields: Fields, encoded?: unknown): unknown {
  const [, parentName, key] = /^(.+)[.[]([^.[\]]*)\]?$/.exec(name) ?? [];
  if (parentName === undefined || Object.hasOwn(fields, name)) return ownProperty(fields, name);
  const parent = valueUnder(parentName, fields, encoded);
  if (name.endsWith('[]')) return Array.isArray(parent) && parent.length === 1 ? parent[0] : parent;
  return Array.isArray(parent) ? parent[positionOf(Number(key), parentName, encoded)] : ownProperty(parent, key!);
}

/** Where an item is in a list whose gaps the parser has closed, or -1. Only the encoded text shows those. */
function positionOf(index: number, list: string, encoded: unknown): number {
  if (typeof encoded !== 'string') return index;
  const items = [...new URLSearchParams(encoded).keys()].filter((name) => name.startsWith(`${list}[`));
  const indices = new Set(items.map((name) => Number.parseInt(name.slice(list.length + 1), 10)));
  return [...indices].sort((a, b) => a - b).indexOf(index);
}

const indexIn = (name: string): number => Number(name.slice(name.indexOf('[') + 1, -1));

/** A parser closes the gaps between indices, so lists are compared without them. */
function withoutIndices(name: string): string {
  const steps = name.split(/[.[\]]/);
  return steps.filter((step) => !/^\d*$/.test(step)).join('.');
}
