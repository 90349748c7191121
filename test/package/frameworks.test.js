// Packages that wrap a router, or that mount one themselves. Each app prints what it answered.
import { join } from 'node:path';
import test from 'ava';
import { appWith, sample } from './tarball.js';

const GUARDING = `
  import { Container } from 'inversify';
  import { createWebMvc, WebMvcConfigurer } from 'koa-interceptors';
  const container = new Container();
  container.bind<WebMvcConfigurer>(WebMvcConfigurer).toConstantValue({
    addInterceptors: (registry) => registry.addMiddleware((ctx, next) => (ctx.get('Key') ? next() : ctx.throw(401))),
  });
  const mvc = await createWebMvc(container);

  async function report(server: import('node:http').Server, requests: [string, Record<string, string>?][]) {
    if (!server.listening) await new Promise((resolve) => server.once('listening', resolve));
    const { port } = server.address() as import('node:net').AddressInfo;
    const statuses = [];
    for (const [path, headers = {}] of requests) statuses.push((await fetch('http://127.0.0.1:' + port + path, { headers })).status);
    console.log(JSON.stringify({ statuses, routes: mvc.explain().map(({ route }) => route) }));
    process.exit(0);
  }`;

/** Compiles the app under strict, and gives a function that runs it. */
function compiled(packages, code) {
  const compilerOptions = {
    strict: true,
    skipLibCheck: true,
    experimentalDecorators: true,
    module: 'nodenext',
    target: 'es2022',
    types: ['node'],
  };
  const { run, cwd } = appWith(`${packages} inversify@8 typescript@7 @types/node@20`, {
    'package.json': '{ "type": "module" }',
    'tsconfig.json': JSON.stringify({ compilerOptions }),
    'app.ts': GUARDING + code,
  });
  run(join(cwd, 'node_modules/.bin/tsc'));
  return (...args) =>
    JSON.parse(
      run(process.execPath, 'app.js', ...args)
        .trim()
        .split('\n')
        .at(-1),
    );
}

const RECIPE = sample('docs/routers.md', 'ts', 1);

test('koa-zod-router and koa-joi-router compile and are guarded, mounted or nested', (t) => {
  const start = compiled(
    'koa@2.16 @types/koa@2 zod@3 koa-zod-router@2.3 koa-joi-router@8 @types/koa-joi-router@8',
    `
    import Koa from 'koa';
    import joiRouter from 'koa-joi-router';
    import { zodRouter } from 'koa-zod-router';
    import { z } from 'zod';

    function withZod() {
      const router = zodRouter();
      router.get('/zod', (ctx) => void (ctx.body = ctx.request.query.n), { query: z.object({ n: z.string() }) });
      return router;
    }
    const withJoi = () => joiRouter().get('/joi', (ctx) => void (ctx.body = 'joi'));
    const [zodParent, joiParent] = [zodRouter(), joiRouter()];
    zodParent.use('/v1', mvc.routes(withZod()));
    joiParent.use('/v1', mvc.routes(withJoi()));

    const app = new Koa().use(mvc.routes(withZod())).use(mvc.routes(withJoi())).use(zodParent.routes()).use(joiParent.middleware());
    mvc.check({ app, strict: true });
    const paths = ['/zod?n=1', '/joi', '/v1/zod?n=1', '/v1/joi'];
    await report(app.listen(0, '127.0.0.1'), [
      ...paths.map((path): [string] => [path]),
      ...[...paths, '/zod'].map((path): [string, { key: string }] => [path, { key: 'k' }]),
    ]);`,
  );
  t.deepEqual(start(), {
    statuses: [401, 401, 401, 401, 200, 200, 200, 200, 400],
    routes: ['/zod', '/joi', '/v1/zod', '/v1/joi'],
  });
});

test('routing-controllers is guarded by the recipe', (t) => {
  const start = compiled(
    'koa@2.16 @types/koa@2 @koa/router@15 routing-controllers@0.11 class-transformer@0.5 class-validator@0.14',
    `
    import Router from '@koa/router';
    import Koa from 'koa';
    import { createServer, Get, JsonController, KoaDriver } from 'routing-controllers';

    @JsonController()
    class Users {
      @Get('/users') list() {
        return ['root'];
      }
    }
    const [app, router] = [new Koa(), new Router()];
    ${RECIPE}
    createServer(new KoaDriver(app, router), { controllers: [Users] });
    mvc.check({ app, strict: true });
    await report(app.listen(0, '127.0.0.1'), [['/users'], ['/USERS'], ['/users', { key: 'k' }]]);`,
  );
  t.deepEqual(start(), { statuses: [401, 401, 200], routes: ['/users'] });
});

test('boardgame.io is guarded by the recipe and keeps its API secret, which a second mount would skip', (t) => {
  const start = compiled(
    'koa@2.16 @types/koa@2 boardgame.io@0.50',
    `
    // @ts-expect-error the CommonJS build has no types beside it
    import { Server } from 'boardgame.io/dist/cjs/server.js';

    process.env.API_SECRET = 'secret';
    const server = (Server as typeof import('boardgame.io/dist/types/packages/server.js').Server)({ games: [{ name: 'go' }], origins: false });
    const { app, router } = server;
    if (process.argv[2] === 'trap') app.use(mvc.routes(router));
    else ${RECIPE}
    const { appServer } = await server.run({ port: { port: 0, host: '127.0.0.1' } as never });
    mvc.check({ strict: true });
    await report(appServer, [['/games', { 'api-secret': 'secret' }], ['/games', { key: 'k' }], ['/games', { key: 'k', 'api-secret': 'secret' }]]);`,
  );
  t.deepEqual(start().statuses, [401, 403, 200]);
  t.deepEqual(start('trap').statuses, [401, 200, 200]);
});
