// Usage: MOCK_PORT=port node app.cjs newrelic|datadog. Prints, as JSON, the answers and the agent's names for the same
// app on router.routes() and on mvc.routes(router).
const latestName = require('./agents.cjs')[process.argv[2]]();
const { once } = require('node:events');
const http = require('node:http');
const Koa = require('koa');

async function record(middleware, requests) {
  const app = new Koa().on('error', () => {});
  for (const each of [middleware].flat()) app.use(each);
  const server = app.listen(0, '127.0.0.1');
  await once(server, 'listening');
  const results = {};
  for (const request of requests) {
    const [method, path] = request.split(' ');
    const sent = http.request({ host: '127.0.0.1', port: server.address().port, method, path, agent: false }).end();
    const [response] = await once(sent, 'response');
    await once(response.resume(), 'end');
    results[request] = { status: response.statusCode, name: await latestName() };
  }
  server.close();
  return results;
}

async function main() {
  const { Container } = await import('inversify');
  const { createAnnotation, createWebMvc, WebMvcConfigurer } = await import('koa-interceptors');
  const { RoleInterceptor } = await import('koa-interceptors/builtin');
  const [Roles, Public] = [createAnnotation('Roles'), createAnnotation('Public')];

  const EXTRAS = {
    'only preHandles': () => {},
    'an aroundHandle': (registry) => registry.addMiddleware((_ctx, next) => next()),
    'a method filter': (registry) => registry.addInterceptor({ preHandle: () => true }).includeHttpMethods('PUT'),
  };
  function mvcOf(addInterceptors) {
    const container = new Container();
    container.bind(WebMvcConfigurer).toConstantValue({ addInterceptors });
    return createWebMvc(container);
  }
  const guards = (extra) => (registry) => {
    registry.addInterceptor({ preHandle: (ctx) => ctx.query.user !== undefined }).excludeAnnotatedWith(Public);
    registry.addInterceptor(new RoleInterceptor({ annotation: Roles, roles: (ctx) => [ctx.query.user] }));
    extra(registry);
  };

  const requests = [
    'GET /u/7?user=a',
    'PUT /u/7?user=a',
    'GET /u/7',
    'GET /open/7',
    'GET /cached/7?user=a',
    'GET /cached/7?user=admin',
  ];
  const nestedRequests = requests.map((request) => request.replace(' ', ' /v1'));
  const results = {};
  for (const id of ['@koa/router', 'koa-router']) {
    const Router = require(id).Router ?? require(id);
    const routerWith = (open, admin) =>
      new Router()
        .all(
          '/u/:id',
          (_ctx, next) => next(),
          (ctx) => (ctx.body = 'user'),
        )
        .get('/open/:id', ...open, (ctx) => (ctx.body = 'open'))
        .get(
          '/cached/:id',
          (ctx) => (ctx.body = 'hit'),
          ...admin,
          () => {},
        );
    const guarded = () => routerWith([Public.route()], [Roles.route(['admin'])]);
    const nest = (child) => new Router().use('/v1', child);
    const plain = await record(routerWith([], []).routes(), requests);
    const plainNested = await record(nest(routerWith([], []).routes()).routes(), nestedRequests);
    for (const [title, extra] of Object.entries(EXTRAS)) {
      const mvc = await mvcOf(guards(extra));
      const nested = {
        child: nest(mvc.routes(guarded())).routes(),
        parent: mvc.routes(nest(guarded().routes())),
        both: mvc.routes(nest(mvc.routes(guarded()))),
      };
      results[`${id}, ${title}, mounted`] = [await record(mvc.routes(guarded()), requests), plain];
      for (const [wrapped, middleware] of Object.entries(nested))
        results[`${id}, ${title}, ${wrapped} wrapped`] = [await record(middleware, nestedRequests), plainNested];
    }
  }

  const mvc = await mvcOf(guards(() => {}));
  const Router = require('@koa/router');
  const app = new Koa().use(mvc.routes(new Router().get('/a', () => {})));
  mvc.check({ app });
  app.use(new Router().get('/plain', () => {}).routes());
  let report;
  try {
    mvc.check({ app });
  } catch (error) {
    report = error.message;
  }
  return { results, report, routes: mvc.explain().map(({ route }) => route) };
}

main().then(
  (output) => process.stdout.write(JSON.stringify(output), () => process.exit(0)),
  (error) => {
    console.error(error);
    process.exit(1);
  },
);
