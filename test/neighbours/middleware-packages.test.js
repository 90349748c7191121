import http from 'node:http';
import multer from '@koa/multer';
import { Router } from '@koa/router';
import test from 'ava';
import jsonwebtoken from 'jsonwebtoken';
import Koa from 'koa';
import basicAuth from 'koa-basic-auth';
import { koaBody } from 'koa-body';
import helmet from 'koa-helmet';
import jwt from 'koa-jwt';
import passports from 'koa-passport';
import ratelimit from 'koa-ratelimit';
import { createSession } from 'koa-session';
import { Strategy as BearerStrategy } from 'passport-http-bearer';
import { listen, mvcOf, send as sendTo } from '../support/app.js';
import { json, upload } from '../support/request-bodies.js';

const SECRET = 'secret-for-tests';
const authorized = (authorization) => ({ headers: { authorization } });
const signed = (secret, claims) => authorized(`Bearer ${jsonwebtoken.sign({ sub: 'ann', ...claims }, secret)}`);
const basic = (credentials) => authorized(`Basic ${btoa(credentials)}`);

function bearer(options) {
  const passport = new passports.KoaPassport();
  passport.use(
    new BearerStrategy((token, done) =>
      token === 'unchecked' ? done(new Error('The store is down.')) : done(null, token === 'good' && { name: 'ann' }),
    ),
  );
  return [passport.initialize(), passport.authenticate('bearer', { session: false, ...options })];
}

const limited = (options) => [
  ratelimit({ driver: 'memory', db: new Map(), max: 2, errorMessage: 'Slow down.', ...options }),
];

/**
 * `make` gives fresh middleware for an app. `passes` is a request that it lets through, after which `read` gives a
 * value like `seen`. `refuses` pairs the requests that it stops with their statuses.
 */
const PACKAGES = {
  'koa-jwt': {
    make: () => [jwt({ secret: SECRET })],
    passes: signed(SECRET),
    read: (ctx) => ctx.state.user.sub,
    seen: 'ann',
    refuses: [
      [{}, 401],
      [signed('another-secret'), 401],
      [signed(SECRET, { exp: 1 }), 401],
    ],
  },
  'koa-basic-auth': {
    make: () => [basicAuth({ name: 'ann', pass: 'right' })],
    passes: basic('ann:right'),
    refuses: [
      [{}, 401],
      [basic('ann:wrong'), 401],
    ],
  },
  'koa-passport': {
    make: bearer,
    passes: authorized('Bearer good'),
    read: (ctx) => ctx.state.user.name,
    seen: 'ann',
    refuses: [
      [{}, 401],
      [authorized('Bearer bad'), 401],
      [authorized('Bearer'), 400],
      [authorized('Bearer unchecked'), 500],
    ],
  },
  'koa-passport with a redirect': {
    make: () => bearer({ failureRedirect: '/login' }),
    passes: authorized('Bearer good'),
    refuses: [[{}, 302]],
  },
  'koa-ratelimit': { make: () => limited(), refuses: [[{}, 429]] },
  'koa-ratelimit that throws': { make: () => limited({ throw: true }), refuses: [[{}, 429]] },
  'koa-session': {
    make: (app) => [createSession({ maxAge: 'session' }, app)],
    read: (ctx) => (ctx.session.visits = (ctx.session.visits ?? 0) + 1),
    seen: 1,
  },
  'koa-helmet': { make: () => [helmet()] },
  '@koa/multer': {
    make: () => [multer({ limits: { fileSize: 10 } }).single('report')],
    passes: upload({ report: new File(['figures'], 'a.txt') }),
    read: (ctx) => ctx.file.buffer.toString(),
    seen: 'figures',
    // Its errors carry no status.
    refuses: [
      [upload({ other: new File(['figures'], 'a.txt') }), 500],
      [upload({ report: new File(['too many figures'], 'a.txt') }), 500],
    ],
  },
  'koa-body': {
    make: () => [koaBody({ jsonLimit: 20 })],
    passes: json('{"name":"ann"}'),
    read: (ctx) => ctx.request.body.name,
    seen: 'ann',
    refuses: [
      [json('{"name":'), 400],
      [json(`{"name":"${'a'.repeat(20)}"}`), 413],
    ],
  },
};

const MOUNTS = {
  plain: (middleware, router) => [...middleware, router.routes()],
  async registered(middleware, router) {
    const mvc = await mvcOf((registry) => {
      for (const each of middleware) registry.addMiddleware(each).addPathPatterns('/admin/**');
    });
    return [mvc.routes(router)];
  },
};

// Koa's own answer to an error drops every header, which would hide what the middleware had set.
const errorPage = (ctx, next) =>
  next().catch((error) => {
    ctx.status = error.status ?? 500;
    ctx.body = { error: error.message, headers: Object.keys(error.headers ?? {}) };
  });

/** `send` gives all that a request led to: the answer, whether the handler ran, and the app's error events. */
async function startSite(t, mount, { make, read }, outer = []) {
  let handled = 0;
  const router = new Router().all(['/admin/x', '/shop'], (ctx) => {
    handled++;
    const seen = ctx.path === '/shop' ? undefined : read?.(ctx);
    if (ctx.query.fail) throw new Error('The handler failed.');
    ctx.body = { seen };
  });
  const app = new Koa({ keys: [SECRET] });
  const errors = [];
  app.on('error', (error) => errors.push(error));
  for (const each of [...outer, ...(await mount(make(app), router))]) app.use(each);
  const { port } = (await listen(t, http.createServer(app.callback()))).address();

  return async (path, request) => {
    handled = 0;
    const { status, headers, text } = await sendTo(port, path, await request);
    for (const name of ['date', 'retry-after', 'x-ratelimit-reset']) if (name in headers) headers[name] = 'a time';
    return { status, headers, text, handled, errors: errors.splice(0).map(({ message }) => message) };
  };
}

/** Sends each request to both apps, and gives the one result that they must share. */
async function startBoth(t, sample, outer) {
  const plain = await startSite(t, MOUNTS.plain, sample, outer);
  const registered = await startSite(t, MOUNTS.registered, sample, outer);
  return async (path, request) => {
    const result = await registered(path, request);
    t.deepEqual(result, await plain(path, request));
    return result;
  };
}

for (const [name, sample] of Object.entries(PACKAGES)) {
  for (const [where, outer] of Object.entries({ alone: [], 'behind an error page': [errorPage] })) {
    test(`registered, ${name} answers as it does in app.use, ${where}`, async (t) => {
      const send = await startBoth(t, sample, outer);
      const text = JSON.stringify({ seen: sample.seen });
      t.like(await send('/ADMIN/x', sample.passes), { status: 200, handled: 1, text });
      t.like(await send('/ADMIN/x?fail=1', sample.passes), { status: 500, handled: 1 });
      for (const [request, status] of sample.refuses ?? [])
        t.like(await send('/ADMIN/x', request), { status, handled: 0 });
    });
  }

  // A session that no handler touches shows nothing, whether its middleware ran or not.
  if (name === 'koa-session') continue;
  test(`registered, ${name} leaves a route outside its pattern alone`, async (t) => {
    const registered = await startSite(t, MOUNTS.registered, sample);
    const bare = await startSite(t, MOUNTS.plain, { make: () => [] });
    const request = sample.refuses?.[0][0];
    t.deepEqual(await registered('/shop', request), await bare('/shop', request));
  });
}

test("koa-session's cookie carries the session on, also from a handler that threw, unless it was altered", async (t) => {
  const send = await startBoth(t, PACKAGES['koa-session'], [errorPage]);
  const cookieOf = ({ headers }) => headers['set-cookie'].map((line) => line.split(';')[0]).join('; ');
  const first = await send('/ADMIN/x');
  const cookie = cookieOf(await send('/ADMIN/x?fail=1', { headers: { cookie: cookieOf(first) } }));
  t.is((await send('/ADMIN/x', { headers: { cookie } })).text, '{"seen":3}');
  t.is((await send('/ADMIN/x', { headers: { cookie: `${cookie}x` } })).text, '{"seen":1}');
});
