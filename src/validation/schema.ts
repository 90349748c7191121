import { invalid } from '../arguments.js';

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

interface ZodSchema extends StandardSchema {
  safeParseAsync(value: unknown): Promise<{ data?: unknown; error?: { issues: readonly Issue[] } }>;
}

export function checkSchema(schema: StandardSchema | undefined, owner: string): void {
  if (schema !== undefined && typeof schema?.['~standard']?.validate !== 'function')
    throw invalid(owner, schema, 'Pass a Standard Schema, such as one from zod or valibot.');
}

export function pathOf({ path = [] }: Issue): string[] {
  return path.map((step) => String(typeof step === 'object' ? step.key : step));
}

export function vendorOf(schema: StandardSchema): unknown {
  return (schema['~standard'] as { vendor?: unknown }).vendor;
}

export async function validate(schema: StandardSchema, value: unknown): Promise<SchemaResult> {
  if (!isZod(schema)) return schema['~standard'].validate(value);
  // zod's own `validate` runs an async schema twice, and leaves the first run's rejection unhandled.
  const { data, error } = await schema.safeParseAsync(value);
  return error ? { issues: error.issues } : { value: data };
}

function isZod(schema: StandardSchema): schema is ZodSchema {
  return vendorOf(schema) === 'zod' && 'safeParseAsync' in schema;
}
