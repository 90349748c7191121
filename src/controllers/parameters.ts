import type { RouterContext } from '@koa/router';
import { nameOf } from '../beans/bean.js';
import { type AnnotationKey, annotationsOf } from '../route/annotation.js';
import { type Binder, collect, Constraints, type Failure } from '../validation/constraints.js';
import { fieldOf, isForm, isMissing, parsedBody } from '../validation/input.js';
import { REPEATED, type StandardSchema, validateBody, validateField } from '../validation/schema.js';
import { isObject } from '../values.js';
import { NotNull } from './decorators.js';
import type { MethodParameter } from './handler-method.js';
import { type Class, controllerError, lineageOf, type Member, type Source } from './metadata.js';
import { bindModel, describeModel, MISSING } from './model.js';

interface Signature {
  readonly parameters: readonly MethodParameter[];
  /** Gives the method's arguments. */
  readonly constraints: Constraints<unknown[]>;
}

/** `arity` is the number of parameters that the method declares. */
export function describeSignature(type: Class, key: Member, arity: number): Signature {
  const sources = lineageOf(type).flatMap((declarations) => declarations.sources.filter((entry) => entry.key === key));
  const annotations = annotationsOf(type).filter((entry) => entry.key === key);
  const length = Math.max(arity, ...[...sources, ...annotations].map(({ index = -1 }) => index + 1));

  const binders: Binder<unknown>[] = [];
  const parameters = Array.from({ length }, (_, index): MethodParameter => {
    const source = sources.findLast((entry) => entry.index === index)?.source;
    if (source === undefined) {
      throw controllerError(
        `${nameOf(type)}.${String(key)}`,
        `does not say where parameter ${index + 1} comes from. Add @RequestParam(name), @PathVariable(name), @RequestBody() or another source.`,
      );
    }
    const getAnnotation = <Value>(annotation: AnnotationKey<Value>): Value | undefined =>
      annotations.findLast((entry) => entry.index === index && entry.annotation === annotation)?.value as
        | Value
        | undefined;
    binders.push(createBinder(source, getAnnotation(NotNull) !== undefined));
    return Object.freeze({ index, name: nameOfSource(source), source: source.kind, getAnnotation });
  });

  const constraints = new Constraints(async (ctx, failures) => {
    const values: unknown[] = [];
    for (const bind of binders) values.push(await bind(ctx, failures));
    return values;
  });
  return { parameters: Object.freeze(parameters), constraints };
}

function nameOfSource(source: Source): string {
  if (source.kind === 'model') return nameOf(source.type);
  if (source.kind === 'context') return 'ctx';
  return source.kind === 'body' ? 'body' : source.name;
}

function createBinder(source: Source, required: boolean): Binder<unknown> {
  if (source.kind === 'context') return (ctx) => ctx;
  if (source.kind === 'model') {
    const model = describeModel(source.type);
    return (ctx, failures) => bindModel(model, ctx, failures);
  }
  if (source.kind === 'body') return (ctx, failures) => bindBody(ctx, source.schema, required, failures);

  const { kind, name, schema } = source;
  return async (ctx, failures) => {
    const [from, value] = read(ctx, kind, name);
    if (value === undefined && required) failures.push({ name, source: from, detail: MISSING });
    else if (schema) return collect(await validateField(schema, value), name, from, failures);
    else if (isObject(value)) failures.push({ name, source: from, detail: REPEATED });
    return value;
  };
}

function read(ctx: RouterContext, kind: 'query' | 'path' | 'header', name: string): [Failure['source'], unknown] {
  if (kind === 'path') return [kind, fieldOf(ctx.params, name)];
  if (kind === 'header') return [kind, fieldOf(ctx.headers, name.toLowerCase())];
  const value = fieldOf(ctx.query, name);
  return value === undefined && isForm(ctx) ? ['body', fieldOf(parsedBody(ctx), name)] : [kind, value];
}

async function bindBody(
  ctx: RouterContext,
  schema: StandardSchema | undefined,
  required: boolean,
  failures: Failure[],
): Promise<unknown> {
  const body = parsedBody(ctx);
  if (required && isMissing(body)) failures.push({ name: 'body', source: 'body', detail: MISSING });
  else if (schema) return collect(await validateBody(schema, ctx), undefined, 'body', failures);
  return body;
}
