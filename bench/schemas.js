// Prints what a validated form costs with each library: its CPU time over that of the same request with one run of the
// schema on the finished input, and how often the schema ran. Both go through Koa and a parser, with no connection.
import { IncomingMessage, ServerResponse } from 'node:http';
import { Socket } from 'node:net';
import { stringify } from 'node:querystring';
import { bodyParser } from '@koa/bodyparser';
import { Router } from '@koa/router';
import { Container } from 'inversify';
import Koa from 'koa';
import { Validated } from '../dist/builtin/index.js';
import { createWebMvc, WebMvcConfigurer } from '../dist/index.js';
import { libraries, watched } from '../test/validation/libraries.js';
import { pairedRatio } from './statistics.js';

const SIZES = [20, 200];
const SLICE_MS = 15;

const fields = (count, value) => Object.fromEntries(Array.from({ length: count }, (_, index) => [`f${index}`, value]));

/** Each gives a schema, the form's fields, and the input that the schema is to get in the end. */
const FORMS = {
  texts: ({ whole, text }, size) => ({ schema: whole(fields(size, text)), sent: fields(size, 'a') }),
  'lists of one': ({ whole, list, text }, size) => ({
    schema: whole(fields(size, list(text))),
    sent: fields(size, 'a'),
    input: fields(size, ['a']),
  }),
  blanks: ({ whole, list, number }, size) => ({
    schema: whole(fields(size / 2, list(number))),
    sent: fields(size / 2, ['', '1']),
    input: fields(size / 2, ['1']),
  }),
  'a union with a list': ({ whole, or, list, text }, size) => ({
    schema: or(whole({ ...fields(size - 1, text), ids: list(text) }), whole({ id: text })),
    sent: { ...fields(size - 1, 'a'), ids: '1' },
    input: { ...fields(size - 1, 'a'), ids: ['1'] },
  }),
  'an invalid union': ({ whole, or, list, text }, size) => ({
    schema: or(whole({ ...fields(size, text), ids: list(text) }), whole({ id: text })),
    sent: fields(size, 'a'),
    status: 400,
  }),
};

/** A function that sends the form once. */
async function senderOf(sent, status, middleware) {
  const container = new Container();
  container.bind(WebMvcConfigurer).toConstantValue({});
  const router = new Router().post('/', middleware, (ctx) => (ctx.status = 204));
  const callback = new Koa()
    .use(bodyParser())
    .use((await createWebMvc(container)).routes(router))
    .callback();
  const socket = new Socket();
  const form = Buffer.from(stringify(sent));
  const headers = { 'content-type': 'application/x-www-form-urlencoded', 'content-length': String(form.length) };
  return async () => {
    const req = Object.assign(new IncomingMessage(socket), { url: '/', method: 'POST', headers, complete: true });
    req.push(form);
    req.push(null);
    const res = new ServerResponse(req);
    await callback(req, res);
    if (res.statusCode !== status) throw new Error(`The form got a ${res.statusCode}, not a ${status}.`);
  };
}

const timing = (send) => async () => {
  const before = process.cpuUsage();
  let count = 0;
  for (const end = performance.now() + SLICE_MS; performance.now() < end; count++) await send();
  const { user, system } = process.cpuUsage(before);
  return (user + system) / count;
};

const validatingOnce = (schema, input) => async (ctx, next) => {
  const { issues } = await schema['~standard'].validate(input);
  if (!issues) return next();
  ctx.status = 400;
  ctx.body = { errors: issues.map(({ message }) => message) };
};

async function costOf({ schema, sent, input = sent, status = 204 }) {
  const runs = [];
  const counted = await senderOf(sent, status, Validated.route({ body: watched(schema, runs) }));
  await counted();
  const ours = await senderOf(sent, status, Validated.route({ body: schema }));
  const once = await senderOf(sent, status, validatingOnce(schema, input));
  const ratio = await pairedRatio(timing(ours), timing(once), { warmUp: 4, rounds: 7 });
  return `${ratio.toFixed(1)} (${runs.length} ${runs.length === 1 ? 'run' : 'runs'})`;
}

const row = (...cells) => console.log(`| ${cells.join(' | ')} |`);
const columns = ['library', 'fields', ...Object.keys(FORMS)];
row(...columns);
row(...columns.map(() => '---'));
for (const [name, library] of Object.entries(libraries)) {
  for (const size of SIZES) {
    const costs = [];
    for (const formOf of Object.values(FORMS)) costs.push(await costOf(formOf(library, size)));
    row(name, size, ...costs);
  }
}
