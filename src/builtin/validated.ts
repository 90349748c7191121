import { show, WebMvcError } from '../errors.js';
import { type AnnotationKey, type AnyAnnotation, createAnnotation } from '../route/annotation.js';
import { createMarker, type RouteMarker } from '../route/marker.js';
import { collect, Constrained, Constraints } from '../validation/constraints.js';
import { presentFields } from '../validation/input.js';
import { checkSchema, type StandardSchema, validate, validateBody, validateFields } from '../validation/schema.js';

export interface Schemas {
  readonly query?: StandardSchema;
  readonly params?: StandardSchema;
  readonly body?: StandardSchema;
}

/**
 * Schemas for a plain route. What they give is put in `ctx.state.validated`, as `query`, `params` and `body`. Unless
 * `ParamValidInterceptor` has checked them already, they are checked where the marker stands.
 */
export const Validated: AnnotationKey<Schemas> & { route(schemas: Schemas): RouteMarker } = Object.assign(
  createAnnotation<Schemas>('Validated'),
  { route },
);

function route(schemas: Schemas): RouteMarker {
  const { query, params, body, ...unknown } = schemas ?? {};
  if (Object.keys(unknown).length > 0 || !(query ?? params ?? body)) {
    throw new WebMvcError(
      'INVALID_CONFIGURATION',
      `Validated.route was given ${show(schemas)}. Pass schemas under query, params or body.`,
    );
  }
  for (const schema of [query, params, body]) checkSchema(schema, 'Validated.route');

  const constraints = new Constraints(async (ctx, failures) => {
    const values: Partial<Record<keyof Schemas, unknown>> = {};
    if (params) values.params = collect(await validate(params, { ...ctx.params }), undefined, 'path', failures);
    if (query)
      values.query = collect(await validateFields(query, presentFields(ctx.query)), undefined, 'query', failures);
    if (body) values.body = collect(await validateBody(body, ctx), undefined, 'body', failures);
    if (failures.length === 0) ctx.state['validated'] = values;
    return values;
  });
  return createMarker({
    name: 'Validated.route()',
    annotations: new Map<AnyAnnotation, unknown>([
      [Validated, schemas],
      [Constrained, constraints],
    ]),
    checksRequest: true,
    run: async (ctx, next, dispatch) => ((await constraints.enforce(ctx)) ? next() : dispatch.veto()),
  });
}
