import type { RouterContext } from '@koa/router';
import type { Context } from 'koa';
import { createAnnotation } from '../route/annotation.js';
import { cached } from '../values.js';
import { pathOf, type SchemaResult } from './schema.js';

/** One entry of a 400's `errors`. */
export interface Failure {
  readonly name: string;
  readonly source: 'query' | 'path' | 'header' | 'body';
  readonly detail: string;
}

/** Reads what a handler takes from the request, and adds what is wrong with it to `failures`. */
export type Binder<T> = (ctx: RouterContext, failures: Failure[]) => T | Promise<T>;

/** A route's constraints. They are checked once per request, by whoever asks first. */
export class Constraints<T> {
  readonly #bind: Binder<T>;
  // Keyed by the router's captures, which are new each time that a request enters a route.
  readonly #bound = new WeakMap<object, Promise<T | undefined>>();

  constructor(bind: Binder<T>) {
    this.#bind = bind;
  }

  /** The bound values, or undefined after answering with a 400. */
  enforce(ctx: RouterContext): Promise<T | undefined> {
    return cached(this.#bound, ctx.captures ?? {}, async () => {
      const failures: Failure[] = [];
      const values = await this.#bind(ctx, failures);
      if (failures.length === 0) return values;
      answerProblem(ctx, failures);
      return undefined;
    });
  }
}

/** How a route hands its constraints to `ParamValidInterceptor`. */
export const Constrained = createAnnotation<Constraints<object>>('Validated');

/** Records a schema's issues under `name`, and gives its value. */
export function collect(
  result: SchemaResult,
  name: string | undefined,
  source: Failure['source'],
  failures: Failure[],
): unknown {
  for (const issue of result.issues ?? []) {
    const path = name === undefined ? pathOf(issue) : [name, ...pathOf(issue)];
    failures.push({ name: path.join('.') || source, source, detail: issue.message });
  }
  if (result.issues?.length === 0) failures.push({ name: name ?? source, source, detail: 'is invalid' });
  return result.value;
}

/** RFC 9457. */
function answerProblem(ctx: Context, errors: readonly Failure[]): void {
  ctx.status = 400;
  ctx.body = {
    type: 'about:blank',
    title: 'Bad Request',
    status: 400,
    detail:
      errors.length === 1 ? 'The request has an invalid value.' : `The request has ${errors.length} invalid values.`,
    errors,
  };
  ctx.type = 'application/problem+json';
}
