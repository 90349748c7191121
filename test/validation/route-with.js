import { bodyParser } from '@koa/bodyparser';
import { Validated } from 'koa-interceptors/builtin';
import request from 'supertest';
import { start } from '../support/app.js';
import { echo, failuresOf } from '../support/mapped.js';

export const outcomeOf = (response) => (response.ok ? response.body.value : failuresOf(response));

/** Functions that send a query or a form to a route with this schema, and give its output or its failures. */
export async function routeWith(t, schema, parser = bodyParser()) {
  const answer = (ctx) => (ctx.body = echo(ctx.state.validated.query ?? ctx.state.validated.body));
  const routes = (r) =>
    r.get('/', Validated.route({ query: schema }), answer).post('/', Validated.route({ body: schema }), answer);
  const { server, errors } = await start(t, {}, routes, { before: [parser] });
  return {
    server,
    errors,
    query: (text) => request(server).get(`/?${text}`).then(outcomeOf),
    form: (text) => request(server).post('/').type('form').send(text).then(outcomeOf),
    multipart: (text) =>
      [...new URLSearchParams(text)]
        .reduce((sent, field) => sent.field(...field), request(server).post('/'))
        .then(outcomeOf),
  };
}
