import type { Context } from 'koa';
import { show, WebMvcError } from '../errors.js';
import { isObject, ownProperty } from '../values.js';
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

interface Issue {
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

export async function validateField(schema: StandardSchema, value: unknown): Promise<SchemaResult> {
  const validateOne = async (fields: Fields): Promise<SchemaResult> => {
    const { value: output, issues } = await validate(schema, fields['value']);
    return {
      value: { value: output },
      issues: issues?.map((issue) => ({ message: issue.message, path: ['value', ...pathOf(issue)] })),
    };
  };
  const { value: output, issues } = await validateText(validateOne, { value });
  return {
    value: ownProperty(output, 'value'),
    issues: issues?.map((issue) => ({ message: issue.message, path: pathOf(issue).slice(1) })),
  };
}

export function validateFields(schema: StandardSchema, fields: Fields): Promise<SchemaResult> {
  return validateText((input) => validate(schema, input), fields);
}

type Fields = Record<string, unknown>;
type Validator = (fields: Fields) => Promise<SchemaResult>;

/**
 * In a query or a form, a list of one looks like a single value, and a coercing schema would flatten a list into one.
 * So a field that the schema takes as a list gets one, and any other is refused if it is repeated.
 */
async function validateText(validator: Validator, fields: Fields): Promise<SchemaResult> {
  let result = await validator(fields);
  const failing = new Set(result.issues?.map((issue) => pathOf(issue)[0]));
  const singles = Object.keys(fields).filter((key) => typeof fields[key] === 'string' && failing.has(key));
  const repeated = Object.keys(fields).filter((key) => Array.isArray(fields[key]));
  if (singles.length + repeated.length === 0) return result;

  const { declared, lists } = await probe(validator, fields, [...singles, ...repeated]);
  const wrapped = singles.filter((key) => lists.has(key)).map((key) => [key, [fields[key]]] as const);
  if (wrapped.length > 0) result = await validator({ ...fields, ...Object.fromEntries(wrapped) });
  if (result.issues) return result;

  const flattened = repeated.filter((key) => {
    const output = ownProperty(result.value, key);
    return !lists.has(key) && !Array.isArray(output) && (declared.has(key) || output !== undefined);
  });
  return flattened.length > 0 ? { issues: flattened.map((key) => ({ message: REPEATED, path: [key] })) } : result;
}

/**
 * Standard Schema cannot be asked for a field's type. Given a list of one item that nothing can convert, a list's
 * schema complains about the item, and any other about the field.
 */
async function probe(
  validator: Validator,
  fields: Fields,
  keys: readonly string[],
): Promise<Record<'declared' | 'lists', Set<unknown>>> {
  const input = { ...fields, ...Object.fromEntries(keys.map((key) => [key, [Object.create(null)]])) };
  const paths = await validator(input).then(
    ({ issues = [] }) => issues.map(pathOf),
    () => keys.map((key) => [key]),
  );
  return {
    declared: new Set(paths.map(([key]) => key)),
    lists: new Set(paths.filter(([, index]) => index === '0').map(([key]) => key)),
  };
}
