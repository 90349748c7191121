import http from 'node:http';
import test from 'ava';
import { Container } from 'inversify';
import Koa3 from 'koa';
import Koa2 from 'koa-2';
import { ModelAndView } from 'koa-interceptors';
import { UnitOfWorkInterceptor } from 'koa-interceptors/builtin';
import { controllerRouter, Ctx } from 'koa-interceptors/controllers';
import { listen, mvcOf, send, views } from '../support/app.js';
import { controllerOf } from '../support/mapped.js';

/** The response to one request for the method, and how its transaction ended. */
async function answerOf(t, Koa, method, prepare = () => {}) {
  const ends = [];
  const work = new UnitOfWorkInterceptor({
    begin() {},
    commit: () => ends.push('commit'),
    rollback: () => ends.push('rollback'),
  });
  const container = new Container({ autobind: true });
  const mvc = await mvcOf((registry) => registry.addInterceptor(work), container);
  const router = await controllerRouter(container, [controllerOf({ '/': [method, Ctx()] })]);
  const app = new Koa()
    .use(views())
    .use((ctx, next) => (prepare(ctx), next()))
    .use(mvc.routes(router));
  const server = await listen(t, http.createServer(app.callback()));
  const response = await send(server.address().port, '/');
  await mvc.drain();
  return { ...response, summary: [response.status, response.text, ...ends] };
}

const setting = (properties, result) => (ctx) => (Object.assign(ctx, properties), result);

const rows = {
  'null alone': [() => null, [204, '', 'commit']],
  'a 409 and null': [setting({ status: 409 }, null), [409, '', 'rollback']],
  'a 404 and null': [setting({ status: 404 }, null), [404, '', 'rollback']],
  'a 200 and null': [setting({ status: 200 }, null), [200, '', 'commit']],
  'a 409, a body and null': [setting({ status: 409, body: { a: 1 } }, null), [409, '{"a":1}', 'rollback']],
  'a JSON type and null': [setting({ type: 'json' }, null), [204, '', 'commit']],
  'a 200, a JSON type and null': [setting({ status: 200, type: 'json' }, null), [200, 'null', 'commit']],
  'a redirect and null': [(ctx) => (ctx.redirect('/next'), null), [302, 'Redirecting to /next.', 'commit']],
  'a 409 and nothing': [setting({ status: 409 }), [409, 'Conflict', 'rollback']],
  'a 409 on res and a value': [(ctx) => ((ctx.res.statusCode = 409), 'no'), [409, 'no', 'rollback']],
  'a 409 and a Response': [(ctx) => ((ctx.status = 409), new Response('no')), [409, 'no', 'rollback']],
  'a Response with a 409': [() => new Response('no', { status: 409 }), [409, 'no', 'rollback']],
  'a Blob': [() => new Blob(['bytes']), [200, 'bytes', 'commit']],
  'a web stream': [() => new Blob(['bytes']).stream(), [200, 'bytes', 'commit']],
  'its own response, and returns res': [
    (ctx) => {
      ctx.respond = false;
      ctx.res.statusCode = 409;
      setImmediate(() => ctx.res.end('own'));
      return ctx.res;
    },
    [409, 'own', 'rollback'],
  ],
  'null after middleware prepared a 200': [() => null, [204, '', 'commit'], setting({ body: 'prepared' })],
  'a 409 and null after middleware did too': [
    setting({ status: 409 }, null),
    [409, '', 'rollback'],
    setting({ status: 409 }),
  ],
};

for (const [version, Koa] of Object.entries({ 'Koa 3': Koa3, 'Koa 2': Koa2 })) {
  for (const [title, [method, expected, prepare]] of Object.entries(rows)) {
    test(`on ${version}, the answer and the transaction agree with a method that gives ${title}`, async (t) => {
      t.deepEqual((await answerOf(t, Koa, method, prepare)).summary, expected);
    });
  }

  test(`on ${version}, the headers that a method chose are sent`, async (t) => {
    const headersOf = async (method) => (await answerOf(t, Koa, method)).headers;
    t.like(await headersOf(setting({ type: 'application/problem+json' }, {})), {
      'content-type': 'application/problem+json',
    });
    t.like(await headersOf(setting({ type: 'application/atom+xml' }, new ModelAndView('feed'))), {
      'content-type': 'application/atom+xml',
    });
    t.like(await headersOf(() => Response.json({}, { headers: { 'x-own': '1' } })), {
      'content-type': 'application/json',
      'x-own': '1',
    });
    t.like(await headersOf(() => new Blob(['a'], { type: 'image/png' })), {
      'content-type': 'image/png',
      'content-length': '1',
    });
  });
}
