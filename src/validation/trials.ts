// Standard Schema cannot be asked for a field's type, so it is learnt by trying the schema on changed input.
import { isPlainObject } from './input.js';
import { pathOf, type StandardSchema, validate } from './schema.js';

/** A text or a list, somewhere in a query or a form. */
export interface Field {
  readonly path: readonly string[];
  /** The path as one string. */
  readonly id: string;
  readonly value: string | unknown[];
}

/** Fields, and what to put in the place of each. */
export type Change = readonly [fields: readonly Field[], replace: (value: unknown) => unknown];

export const idOf = (path: readonly string[]): string => JSON.stringify(path);

/** A list's own items are no fields, but those of an object in a list are. */
export function fieldsIn(value: unknown, path: readonly string[] = []): Field[] {
  if (typeof value === 'string') return [{ path, id: idOf(path), value }];
  const isList = Array.isArray(value);
  if (!isList && !isPlainObject(value)) return [];
  const inner = Object.entries(value).flatMap(([key, each]) =>
    isList && !isPlainObject(each) ? [] : fieldsIn(each, [...path, key]),
  );
  return isList ? [{ path, id: idOf(path), value }, ...inner] : inner;
}

/** A copy of the input with the changes made. Of two changes to one field, the later counts. */
export function changed(input: unknown, ...changes: Change[]): unknown {
  const replacers = new Map(changes.flatMap(([fields, replace]) => fields.map(({ id }) => [id, replace] as const)));
  const visit = (value: unknown, path: readonly string[]): unknown => {
    const replace = replacers.get(idOf(path));
    if (replace) return replace(value);
    if (Array.isArray(value)) return value.map((item, index) => visit(item, [...path, String(index)]));
    if (!isPlainObject(value)) return value;
    return Object.fromEntries(Object.entries(value).map(([key, each]) => [key, visit(each, [...path, key])]));
  };
  return visit(input, []);
}

export const asList = (value: unknown): unknown[] => (Array.isArray(value) ? value : [value]);

/**
 * An object with a list's items, length and methods, that is no array. A schema for lists refuses it. One that takes a
 * list only by accident, because it coerces its input or reads its `length`, takes this too.
 */
export function asLookAlike(value: unknown): unknown {
  const list = asList(value);
  return Object.assign(Object.create(Array.prototype), list, { length: list.length });
}

/** A value that nothing can convert, so that a schema which knows the field refuses it or throws. */
export const asUnconvertible = (): unknown => Object.create(null);

/** It bounds the work that one request can cause. Ordinary input needs fewer than ten. */
const MOST_TRIALS = 150;

/** The trials of one schema for one request. */
export class Trials {
  readonly #schema: StandardSchema;
  #left = MOST_TRIALS;

  constructor(schema: StandardSchema) {
    this.#schema = schema;
  }

  get areLeft(): boolean {
    return this.#left > 0;
  }

  /** The schema's messages by the id of their path. Undefined if it threw, or if no trials are left. */
  async complaints(input: unknown, ...changes: Change[]): Promise<Map<string, string> | undefined> {
    if (this.#left-- <= 0) return undefined;
    try {
      const { issues = [] } = await validate(this.#schema, changed(input, ...changes));
      return new Map(Array.from(issues, (issue) => [idOf(pathOf(issue)), issue.message]));
    } catch {
      return undefined;
    }
  }
}
