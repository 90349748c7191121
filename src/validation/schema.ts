import { show, WebMvcError } from '../errors.js';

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

interface Issue {
  readonly message: string;
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined;
}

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
