// zod and ArkType drop some of the promises that a schema's functions return, and one that rejects would end the
// process. So what runs is a copy of the schema, which lets no promise go unseen.
import { cached, ignore, isObject } from '../values.js';

type Callable = (...args: never[]) => unknown;
type Definition = Record<string, unknown>;

export interface ZodResult {
  readonly data?: unknown;
  readonly error?: { readonly issues: readonly { readonly message: string }[] };
}

export interface ZodSchema {
  /** zod 3 has `_def` and `_parse` instead. */
  readonly _zod?: { def: Definition; constr: unknown; run: Callable; check?: Callable; values?: unknown };
  readonly _def: Definition;
  _parse: Callable;
  safeParse(value: unknown): ZodResult;
  safeParseAsync(value: unknown, context: ParseContext): Promise<ZodResult>;
}

/** zod 4 hands it to each part of the schema. */
interface ParseContext {
  readonly promises?: Promise<unknown>[];
}

type ArkMapper = (kind: string, inner: { morphs: (Callable | ArkSchema)[] }) => object;

export interface ArkSchema {
  transform(map: ArkMapper): this;
  configure(metadata: object): this;
}

const copies = new WeakMap<object, object>();
const copyOnce = <T extends object>(original: T, copy: () => T): T => cached(copies, original, copy) as T;

let collected: Promise<unknown>[] | undefined;

/** Adds the promises that a copy makes before `run` returns to `promises`. */
export function collecting<T>(promises: Promise<unknown>[], run: () => T): T {
  const outer = collected;
  collected = promises;
  try {
    return run();
  } finally {
    collected = outer;
  }
}

function noted(result: unknown, promises: Promise<unknown>[] | undefined): unknown {
  if (result instanceof Promise) {
    result.catch(ignore);
    promises?.push(result);
  }
  return result;
}

/** A proxy, since ArkType reads a function's name and length. */
export function watched(original: Callable): Callable {
  return new Proxy(original, { apply: (_, self, args) => noted(Reflect.apply(original, self, args), collected) });
}

/** For zod 4. A throw becomes a rejection, or zod would leave the promises that it has chained so far. */
function watchedStep(step: Callable): Callable {
  return (payload, context?: ParseContext) => {
    let result: unknown;
    try {
      result = step(payload, context as never);
    } catch (error) {
      result = Promise.reject(error);
    }
    return noted(result, context?.promises);
  };
}

export function copyOfArk<Schema extends ArkSchema>(schema: Schema): Schema {
  // A step of a pipe may be a schema. The members of a union may overlap only if they share their functions.
  const copyOfStep = (step: Callable | ArkSchema): object =>
    'transform' in step ? copyOfArk(step) : copyOnce(step, () => watched(step));
  const withSteps: ArkMapper = (kind, inner) =>
    kind === 'morph' ? { ...inner, morphs: inner.morphs.map(copyOfStep) } : inner;
  // `configure` compiles the copy.
  return copyOnce(schema, () => schema.transform(withSteps).configure({}));
}

/** It is made as zod's own `describe()` makes one: by the schema's constructor, from its definition. */
export function copyOfZod(schema: ZodSchema): ZodSchema {
  return copyOnce(schema, () => {
    const { _zod: original } = schema;
    const Schema = (original?.constr ?? schema.constructor) as new (definition: Definition) => ZodSchema;
    const copy = new Schema(copyOfDefinition(original?.def ?? schema._def));
    // The parent holds the metadata. `z.instanceof()` sets a check, and `z.partialRecord()` values, outside the definition.
    const kept = { parent: schema, check: original?.check, values: original?.values };
    if (copy._zod) Object.assign(copy._zod, kept, { run: watchedStep(copy._zod.run) });
    else copy._parse = watched(copy._parse);
    return copy;
  });
}

/** Getters stay getters, since a default is made anew for each value. */
function copyOfDefinition(definition: Definition): Definition {
  const descriptors = Object.getOwnPropertyDescriptors(definition);
  // What `z.lazy()` has resolved may lead back here.
  delete descriptors['_cachedInner'];
  for (const [name, descriptor] of Object.entries(descriptors)) {
    if ('value' in descriptor || name === 'shape')
      descriptors[name] = {
        value: copyOfPart(definition[name], name),
        enumerable: true,
        configurable: true,
        writable: true,
      };
  }
  return Object.defineProperties({}, descriptors);
}

function copyOfPart(part: unknown, name?: string): unknown {
  if (typeof part === 'function') {
    if (name === 'shape' || name === 'getter') return () => copyOfPart(part(), name);
    return name === 'refinement' || name === 'transform' ? watched(part as Callable) : part;
  }
  if (!isObject(part) || name === 'defaultValue') return part;
  if (Array.isArray(part)) return part.map((item) => copyOfPart(item, name));
  if (part instanceof Map) return new Map(Array.from(part, ([key, option]) => [key, copyOfPart(option)]));
  if (name === 'shape') return copyOfShape(part);
  if (name === 'effect') return copyOfDefinition(part);
  if (name === 'checks' && part['_zod']) return copyOfCheck(part as unknown as ZodSchema);
  return '~standard' in part ? copyOfZod(part as unknown as ZodSchema) : part;
}

/** A field is copied when it is read, since it may hold its own object. */
function copyOfShape(shape: Definition): Definition {
  const copy = {};
  for (const name of Reflect.ownKeys(shape) as string[])
    Object.defineProperty(copy, name, { enumerable: true, get: () => copyOfPart(shape[name]) });
  return copy;
}

function copyOfCheck(check: ZodSchema): object {
  const { def, constr } = check._zod!;
  // `z.property()` and `z.properties()` run schemas of their own.
  const Check = constr as new (definition: Definition) => ZodSchema;
  const copy = ['property', 'properties'].includes(def['check'] as string) ? new Check(copyOfDefinition(def)) : check;
  return overriding(copy, '_zod', overriding(copy._zod!, 'check', watchedStep(copy._zod!.check!)));
}

const overriding = (base: object, name: string, value: unknown): object => Object.create(base, { [name]: { value } });
