import { invalid } from '../arguments.js';
import { type ArkSchema, collecting, copyOfArk, copyOfZod, type ZodResult, type ZodSchema } from './copies.js';
import { watchValibot } from './valibot.js';

/** The part of Standard Schema v1 that is used here. zod, valibot, ArkType, yup and Joi implement it. */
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

export function checkSchema(schema: StandardSchema | undefined, recipient: string): void {
  if (schema !== undefined && typeof schema?.['~standard']?.validate !== 'function')
    throw invalid(recipient, schema, 'Pass a Standard Schema, such as one from zod or valibot.');
}

export function pathOf({ path = [] }: Issue): string[] {
  return path.map((step) => String(typeof step === 'object' ? step.key : step));
}

export function vendorOf(schema: StandardSchema): unknown {
  return (schema['~standard'] as { vendor?: unknown }).vendor;
}

export async function validate(schema: StandardSchema, value: unknown): Promise<SchemaResult> {
  const vendor = vendorOf(schema);
  if (vendor === 'valibot') watchValibot(schema);
  if (vendor === 'arktype' && 'transform' in schema) return validateArk(schema as StandardSchema & ArkSchema, value);
  if (vendor !== 'zod' || !('safeParseAsync' in schema)) return schema['~standard'].validate(value);
  // zod's own `validate` runs an async schema twice.
  const copy = copyOfZod(schema as unknown as ZodSchema);
  const { data, error } = parseIfSynchronous(copy, value) ?? (await parseAsync(copy, value));
  return error ? { issues: error.issues } : { value: data };
}

/** ArkType awaits no morph. Its promise stays in the output, as the schema's type says. */
async function validateArk(schema: StandardSchema & ArkSchema, value: unknown): Promise<SchemaResult> {
  const morphs: Promise<unknown>[] = [];
  const result = collecting(morphs, () => copyOfArk(schema)['~standard'].validate(value));
  await Promise.all(morphs);
  return result;
}

/** A union of zod 4 forgets an async member once a later one fits, but its rejection is still the request's error. */
function parseAsync(schema: ZodSchema, value: unknown): Promise<ZodResult> {
  const promises: Promise<unknown>[] = [];
  return schema.safeParseAsync(value, { promises }).finally(() => Promise.all(promises));
}

const asyncSchemas = new WeakSet<ZodSchema>();

/** zod 3's async parse also runs the members of a union after the one that fits, and those may throw on its value. */
function parseIfSynchronous(schema: ZodSchema, value: unknown): ZodResult | undefined {
  if (schema._zod || asyncSchemas.has(schema)) return undefined;
  const promises: Promise<unknown>[] = [];
  try {
    const result = collecting(promises, () => schema.safeParse(value));
    if (promises.length === 0) return result;
  } catch (error) {
    if (promises.length === 0) throw error;
  }
  asyncSchemas.add(schema);
  return undefined;
}
