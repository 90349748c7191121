import type { Context } from 'koa';
import { show, WebMvcError } from '../errors.js';
import { isObject } from '../values.js';
import { isForm, parsedBody, presentFields } from './input.js';

/** The part of Standard Schema v1 that is used here. zod, valibot and ArkType implement it. */
export interface StandardSchema {
  readonly '~standard': {
    readonly validate: (value: unknown) => SchemaResult | Promise<SchemaResult>;
  };
}

export interface SchemaResult {
  readonly value?: unknown;
  readonly issues?: readonly Issue[] | undefined;
}

export interface Issue {
  readonly message: string;
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined;
}

export const REPEATED = 'must be a single value';

export function checkSchema(schema: StandardSchema | undefined, owner: string): void {
  if (schema === undefined || typeof schema?.['~standard']?.validate === 'function') return;
  throw new WebMvcError(
    'INVALID_CONFIGURATION',
    `${owner} was given ${show(schema)}. Pass a Standard Schema, such as one from zod or valibot.`,
  );
}

export function pathOf({ path = [] }: Issue): string[] {
  return path.map((step) => String(typeof step === 'object' ? step.key : step));
}

export async function validate(schema: StandardSchema, value: unknown): Promise<SchemaResult> {
  return schema['~standard'].validate(value);
}

export function validateBody(schema: StandardSchema, ctx: Context): Promise<SchemaResult> {
  const body = parsedBody(ctx);
  return isForm(ctx) && isObject(body) ? validateFields(schema, presentFields(body)) : validate(schema, body);
}

// In a query or a form, a list of one looks like a scalar. So a single value that fails is tried as a list, and a list
// that a coercing schema has flattened into a scalar is refused.

export async function validateField(schema: StandardSchema, value: unknown): Promise<SchemaResult> {
  const result = await validate(schema, value);
  if (!result.issues) return isFlattened(value, result.value) ? { issues: [{ message: REPEATED }] } : result;
  if (typeof value !== 'string') return result;
  const asList = await validate(schema, [value]);
  return !asList.issues && isObject(asList.value) ? asList : result;
}

export async function validateFields(schema: StandardSchema, fields: Record<string, unknown>): Promise<SchemaResult> {
  let result = await validate(schema, fields);
  const keyOf = (issue: Issue): string => pathOf(issue)[0] ?? '';
  const singles = new Set(result.issues?.map(keyOf).filter((key) => typeof fields[key] === 'string'));
  if (result.issues && singles.size > 0) {
    const lists = Object.fromEntries([...singles].map((key) => [key, [fields[key]]]));
    const retried = await validate(schema, { ...fields, ...lists });
    const failing = new Set(retried.issues?.map(keyOf));
    const issues = result.issues.filter((issue) => !singles.has(keyOf(issue)) || failing.has(keyOf(issue)));
    if (retried.issues) result = { issues: issues.length > 0 ? issues : retried.issues };
    else if ([...singles].every((key) => isObject(retried.value) && isObject(retried.value[key]))) result = retried;
  }

  const { value } = result;
  if (result.issues || !isObject(value)) return result;
  const flattened = Object.keys(fields).filter((key) => isFlattened(fields[key], value[key]));
  return flattened.length > 0 ? { issues: flattened.map((key) => ({ message: REPEATED, path: [key] })) } : result;
}

function isFlattened(input: unknown, output: unknown): boolean {
  return Array.isArray(input) && output !== undefined && !isObject(output);
}
