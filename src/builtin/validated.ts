import { show, WebMvcError } from '../errors.js';
import type { AnnotationKey, AnyAnnotation } from '../route/annotation-key.js';
import { createAnnotation, NO_MIDDLEWARE } from '../route/annotation.js';
import { createMarker, type RouteMarker } from '../route/marker.js';
import { type Binder, Constrained, Constraints } from '../validation/constraints.js';
import { validateFields } from '../validation/lists.js';
import { checkSchema, type StandardSchema, validate } from '../validation/schema.js';

export interface Schemas {
  readonly query?: StandardSchema;
  readonly params?: StandardSchema;
  readonly body?: StandardSchema;
}

/**
 * Schemas for a plain route. What they give is put in `ctx.state.validated`, as `query`, `params` and `body`. Whatever
 * `ParamValidInterceptor` has not checked already is checked where the marker stands.
 */
export const Validated: AnnotationKey<Schemas> & { route(schemas: Schemas): RouteMarker } = Object.assign(
  createAnnotation<Schemas>('Validated'),
  { route },
);

function route(schemas: Schemas, ...surplus: unknown[]): RouteMarker {
  if (surplus.length > 0) {
    throw new WebMvcError(
      'INVALID_CONFIGURATION',
      `Validated.route was given the surplus argument ${show(surplus[0])}, which would be ignored. ${NO_MIDDLEWARE}`,
    );
  }
  const { query, params, body, ...unknown } = schemas ?? {};
  if (Object.keys(unknown).length > 0 || !(query ?? params ?? body)) {
    throw new WebMvcError(
      'INVALID_CONFIGURATION',
      `Validated.route was given ${show(schemas)}. Pass schemas under query, params or body.`,
    );
  }
  for (const schema of [query, params, body]) checkSchema(schema, 'Validated.route');

  const binders = new Map<keyof Schemas, Binder>();
  if (params)
    binders.set('params', async (ctx, _body, failures) =>
      failures.collect([], 'path', await validate(params, { ...ctx.params })),
    );
  if (query)
    binders.set('query', async (ctx, _body, failures) =>
      failures.collect([], 'query', await validateFields(query, ctx.query)),
    );
  if (body)
    binders.set('body', async (_ctx, sent, failures) => failures.collect([], 'body', await sent.validate(body)));

  const constraints = new Constraints(
    Array.from(binders, ([key, bind]) => ({ key, bind })),
    (ctx, values, isFirst) => {
      // What an earlier route left is replaced. What this route's interceptors made of the first values is kept.
      const earlier = isFirst ? undefined : (ctx.state['validated'] as object | undefined);
      ctx.state['validated'] = { ...earlier, ...Object.fromEntries(values) };
    },
  );
  return createMarker({
    name: 'Validated.route()',
    annotations: new Map<AnyAnnotation, unknown>([
      [Validated, schemas],
      [Constrained, constraints],
    ]),
    checksRequest: true,
    run: async (ctx, next, dispatch) => ((await constraints.enforce(ctx, dispatch)) ? next() : undefined),
  });
}
