import { Router } from '@koa/router';
import { type } from 'arktype';
import Joi from 'joi';
import type { Context } from 'koa';
import type { Handler, RouteMarker } from 'koa-interceptors';
import { ParamValidInterceptor, type Schemas, Validated, type ValidationFailure } from 'koa-interceptors/builtin';
import * as v from 'valibot';
import * as yup from 'yup';
import { z } from 'zod';
import { z as z3 } from 'zod-3';
import * as mini from 'zod/mini';
import { exactly } from './exactly.js';

declare const context: Context;
declare const handler: Handler;
declare const schemas: Schemas;
const limit = z.object({ limit: z.coerce.number().default(20) });

const input = Validated.route({ query: limit });
new Router<{ user: string }>().get('/orders', input, (ctx) => {
  exactly<number>()(input.from(ctx).query.limit);
  exactly<number>()(input.from({ ...ctx }).query.limit);
  exactly<string>()(ctx.state.user);
  // @ts-expect-error: the marker has no schema for the body.
  ctx.body = input.from(ctx).body;
  // @ts-expect-error: the schema has no such field.
  ctx.body = input.from(ctx).query.offset;
  // @ts-expect-error: it takes ctx.
  input.from(ctx.state);
});
new Router().get('/untyped', input, (ctx) => (ctx.body = ctx.state['validated'].query.anything));

const all = Validated.route({
  params: v.object({ id: v.pipe(v.string(), v.toNumber()) }),
  query: type({ n: 'string.numeric.parse' }),
  body: z.string().transform(async (text) => text.length),
}).from(context);
exactly<number>()(all.params.id);
exactly<number>()(all.query.n);
exactly<number>()(all.body);
exactly<string[]>()(Validated.route({ body: z3.array(z3.string()) }).from(context).body);
exactly<string>()(Validated.route({ query: z3.object({ name: z3.string() }) }).from(context).query.name);
exactly<string[]>()(Validated.route({ body: mini.array(mini.string()) }).from(context).body);
exactly<number>()(Validated.route({ body: yup.number().required() }).from(context).body);
exactly<{ n: number }>()(Validated.route({ body: Joi.object<{ n: number }>() }).from(context).body);

const untyped = { '~standard': { validate: (value: unknown) => ({ value }) } };
exactly<unknown>()(Validated.route({ body: untyped }).from(context).body);
exactly<unknown>()(Validated.route(schemas).from(context).body);
declare const perhaps: { query?: typeof limit };
exactly<number | undefined>()(Validated.route(perhaps).from(context).query?.limit);

export const markers = [input, Validated.route({ body: limit })];
export const wrap = <Given extends Schemas>(given: Given): RouteMarker => Validated.route(given);
export const either = (isQuery: boolean) => Validated.route(isQuery ? { query: limit } : { body: limit });
export const part = (name: 'query' | 'body', schema: z.ZodType) => Validated.route({ [name]: schema });
export const table = [{ query: limit }, { body: limit }].map((each) => Validated.route(each));
export const fromParameters = (...given: Parameters<typeof Validated.route>) => given[0].query;
exactly<Schemas | undefined>()(handler.getAnnotation(Validated));

// @ts-expect-error: a misspelt part.
Validated.route({ querry: limit });
// @ts-expect-error: a misspelt part beside a right one.
Validated.route({ query: limit, bdy: limit });
// @ts-expect-error: a shape is no schema.
Validated.route({ query: { limit: z.number() } });
// @ts-expect-error: it takes no middleware.
Validated.route({ query: limit }, () => {});

export const validation = new ParamValidInterceptor({
  onInvalid: (_ctx, errors) => exactly<ValidationFailure[]>()(errors),
});
// @ts-expect-error: onInvalid is a function.
export const misused = new ParamValidInterceptor({ onInvalid: 422 });
