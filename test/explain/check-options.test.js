import { Router } from '@koa/router';
import test from 'ava';
import { Container } from 'inversify';
import Koa from 'koa';
import { createAnnotation, formatRoutes, KoaContext, MappedInterceptor, WebMvcConfigurer } from 'koa-interceptors';
import { ParamValidInterceptor, RoleInterceptor, Validated } from 'koa-interceptors/builtin';
import { z } from 'zod';
import { deny, mvcOf, ok } from '../support/app.js';

const Public = createAnnotation('Public');
const Roles = createAnnotation('Roles');
const roles = () => new RoleInterceptor({ annotation: Roles });

async function mounted(configurer, routes, container) {
  const mvc = await mvcOf(configurer, container);
  mvc.routes(routes(new Router()));
  return mvc;
}

function problemsOf(mvc, options) {
  try {
    mvc.check(options);
    return [];
  } catch (error) {
    if (error.code !== 'CHECK_FAILED') throw error;
    return error.message.split('\n- ').slice(1);
  }
}

/** The problems that only a strict check has. */
function strictProblemsOf(t, mvc, options) {
  t.deepEqual(problemsOf(mvc), []);
  return problemsOf(mvc, { strict: true, ...options });
}

const articles = (router) =>
  router
    .get('/articles/feed', ok)
    .get('/articles/:slug', ok)
    .put('/articles/:slug', ok)
    .delete('/articles/:slug', ok)
    .get('/articles', ok)
    .post('/articles', ok)
    .get('/tags', ok);
const excluding =
  (...patterns) =>
  (r) =>
    r.addInterceptor(deny).excludePathPatterns(patterns);

for (const pattern of ['/articles/:slug', '/articles/{id}']) {
  test(`strict reports that excluding ${pattern} opens other methods and a sibling`, async (t) => {
    const mvc = await mounted(excluding(pattern, '/tags'), articles);
    const [problem, ...others] = strictProblemsOf(t, mvc);
    t.regex(
      problem,
      /opens GET,HEAD \/articles\/feed, GET,HEAD \/articles\/:slug, PUT \/articles\/:slug, DELETE.*excludeAnnotatedWith/,
    );
    t.deepEqual(others, []);
    t.deepEqual(strictProblemsOf(t, mvc, { ignore: [pattern] }), []);
  });
}

test('strict reports a literal exclusion that reaches another method, also through a parameter', async (t) => {
  const [collection, feed] = strictProblemsOf(t, await mounted(excluding('/articles', '/articles/feed'), articles));
  t.regex(collection, /opens GET,HEAD \/articles, POST \/articles\./);
  t.regex(feed, /opens GET,HEAD \/articles\/feed, PUT \/articles\/:slug, DELETE \/articles\/:slug\./);
});

test('strict accepts wildcards, and an exclusion whose other routes stay guarded', async (t) => {
  const split = (registry) => {
    registry.addInterceptor(deny).includeHttpMethods('GET').excludePathPatterns('/articles', '/articles/feed');
    registry.addInterceptor(deny).excludeHttpMethods('GET');
  };
  for (const configurer of [excluding('/articles/**'), excluding('/articles/*'), split])
    t.deepEqual(strictProblemsOf(t, await mounted(configurer, articles)), []);
});

const annotated = (router) => router.get('/a', Roles.route(['admin']), ok).post('/b', ok);
const idle = {
  'no interceptor lists it': (r) => r.addInterceptor(deny),
  'its interceptor covers other paths': (r) => r.addInterceptor(roles()).addPathPatterns('/b'),
  'its interceptor covers other methods': (r) => r.addInterceptor(roles()).excludeHttpMethods('GET'),
  'it only keeps another interceptor away': (r) => (
    r.addInterceptor(roles()).addPathPatterns('/b'),
    r.addInterceptor(deny).excludeAnnotatedWith(Roles)
  ),
};
for (const [title, configurer] of Object.entries(idle)) {
  test(`strict reports an annotation where ${title}`, async (t) => {
    t.regex(
      strictProblemsOf(t, await mounted(configurer, annotated)).join('|'),
      /^Nothing acts on the annotation Roles of GET,HEAD \/a\.[^|]*$/,
    );
  });
}

test('strict accepts an annotation that is listed, filtered on, or enforced by its own marker', async (t) => {
  class PerRequest {
    get annotations() {
      return [Roles];
    }
    preHandle() {
      return true;
    }
  }
  for (const configurer of [
    (r) => r.addInterceptor(roles()),
    (r) => r.addInterceptor(PerRequest),
    (r) => r.addMiddleware(ok).annotatedWith(Roles),
    (r) => r.addInterceptor(new ParamValidInterceptor()).excludeAnnotatedWith(Roles),
  ]) {
    const container = new Container();
    container.bind(PerRequest).toResolvedValue(() => new PerRequest(), [KoaContext]);
    const routes = (router) => annotated(router).get('/c', Validated.route({ query: z.object({}) }), ok);
    t.deepEqual(strictProblemsOf(t, await mounted(configurer, routes, container)), []);
  }
});

test('explain gives the annotations, and formatRoutes does not', async (t) => {
  const schemas = { query: z.object({}) };
  const mvc = await mounted({}, (r) =>
    r.get('/a', Public.route(), Roles.route(['admin']), Validated.route(schemas), ok),
  );
  t.deepEqual(mvc.explain()[0].annotations, [
    { name: 'Public', value: true },
    { name: 'Roles', value: ['admin'] },
    { name: 'Validated', value: schemas },
  ]);
  t.is(formatRoutes(mvc.explain()), 'GET,HEAD /a -> (none)');
});

test('with app, the routes that no WebMvc guards are reported', async (t) => {
  const [mvc, other] = [await mvcOf(excluding()), await mvcOf({})];
  const app = new Koa()
    .use(mvc.routes(new Router().get('/a', ok)))
    .use(other.routes(new Router().get('/b', ok)))
    .use(
      new Router()
        .use(ok)
        .use('/v1', mvc.routes(new Router().get('/c', ok)))
        .routes(),
    );
  t.deepEqual(problemsOf(mvc, { app }), []);
  app.use(
    new Router()
      .post('/open', ok)
      .use('/v2', mvc.routes(new Router().get('/c', ok)))
      .routes(),
  );
  t.deepEqual(problemsOf(mvc), []);
  t.regex(problemsOf(mvc, { app }).join('|'), /^No interceptor runs for POST \/open\. [^|]*mvc\.routes[^|]*$/);
});

test('with app, a router that is both nested and mounted directly counts in both places', async (t) => {
  for (const isWrapped of [true, false]) {
    const mvc = await mvcOf((r) => r.addInterceptor(deny).addPathPatterns('/a/**'));
    const api = new Router().use('/a', mvc.routes(new Router().get('/u', ok)));
    const routes = isWrapped ? mvc.routes(api) : api.routes();
    const app = new Koa().use(routes).use(new Router().use('/v1', routes).routes());
    t.deepEqual(problemsOf(mvc, { app }), []);
    t.deepEqual(
      mvc
        .explain()
        .map(({ route }) => route)
        .toSorted((a, b) => a.localeCompare(b)),
      ['/a/u', '/v1/a/u'],
    );
  }
});

test('strict reports what was bound too late, also in a parent', async (t) => {
  const parent = new Container();
  const container = new Container({ parent });
  const mvc = await mounted(excluding(), articles, container);
  t.deepEqual(strictProblemsOf(t, mvc), []);
  parent.bind(WebMvcConfigurer).toConstantValue({});
  container.bind(MappedInterceptor).toConstantValue(new MappedInterceptor(deny));
  t.regex(
    strictProblemsOf(t, mvc).join('|'),
    /^A MappedInterceptor was bound after.*\|A WebMvcConfigurer was bound after/,
  );
});

test('a pattern that is written as a regular expression is told about **', async (t) => {
  const including = (pattern, path) =>
    mounted(
      (r) => r.addInterceptor(deny).addPathPatterns(pattern),
      (r) => r.get(path, ok),
    );
  for (const pattern of ['/api/(.*)', '/api/.*', '/api/(.+)']) {
    t.regex(
      strictProblemsOf(t, await including(pattern, '/:lang/:page'))[0],
      /not regular expressions.*Did you mean '\/api\/\*\*'/,
    );
    t.regex(problemsOf(await including(pattern, '/api/a/b'))[0], /matches no route.*Did you mean '\/api\/\*\*'/);
  }
  for (const pattern of ['/**/*.*', '/favicon.*', '/a/{id:(a|b)\\d+}'])
    t.deepEqual(strictProblemsOf(t, await including(pattern, '/*all')), []);
  await t.throwsAsync(including('(.*)', '/'), { message: /write '\/\*\*'/ });
  await t.throwsAsync(including('^/api/.*$', '/'), { message: /write '\/api\/\*\*'/ });
});

test('advice never widens an exclusion or a CORS mapping, nor narrows an inclusion', async (t) => {
  const routes = (router) => router.get(['/orders', '/admin/users/:id', '/v1/items/:id', '/v2/items/:id'], ok);
  for (const pattern of ['/css/**', '/img/*', '/admin/*', '/admin', '/public/admin/**', '/items/**']) {
    const mvc = await mounted(excluding(pattern), routes);
    t.regex(
      problemsOf(mvc)[0],
      /matches no route\. Only routes are intercepted, so static files need no exclusion.*ignore/,
    );
    t.deepEqual(problemsOf(mvc, { ignore: [pattern] }), []);
    t.notRegex(problemsOf(await mounted({ addCorsMappings: (r) => r.addMapping(pattern) }, routes))[0], /Did you mean/);
  }
  const narrow = await mounted((r) => r.addInterceptor(deny).addPathPatterns('/items/**'), routes);
  t.regex(problemsOf(narrow)[0], /Did you mean '\/\*\*\/items\/\*\*'/);
  t.deepEqual(problemsOf(narrow, { ignore: ['/items/**'] }), []);
});

test('an option that would check nothing is an error', async (t) => {
  const mvc = await mounted(excluding(), articles);
  for (const options of [{ stict: true }, { strict: 'yes' }, { ignore: '/a' }, { app: new Router() }, new Koa()])
    t.throws(() => mvc.check(options), { code: 'INVALID_CONFIGURATION' });
});
