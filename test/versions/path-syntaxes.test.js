// Routes in the syntaxes of path-to-regexp 1 and 6, against the plain router and a match of each URL.
import test from 'ava';
import fc from 'fast-check';
import { AntPathMatcher } from 'koa-interceptors';
import { mvcOf, skipWarning } from '../support/app.js';
import { pattern } from '../support/generators.js';
import { inMemory, runProperty } from '../support/property.js';
import { routerNamed } from '../support/routers.js';

const SHARED = [
  '/a',
  '/b',
  '/a',
  '/a.b',
  '/:',
  '/:?',
  '/:*',
  '/:+',
  '/:(\\d+)',
  '/:(a|b)',
  '/:(.*)',
  '/(.*)',
  '/:([^/]*)',
  '/a:(b*)',
  '/:?-b',
  '.:',
  '.:?',
  '(.*)',
  '/:([+-9]+)',
  '/a:(\\x2f?b)',
];
const PIECES = {
  'koa-router-7': [...SHARED, '/*', '*'],
  'at-koa-router-12': [...SHARED, '{/b}?', '{/b}*', '{-:}?', '{/:.b}+', '/:((?<n>a)b)'],
};

const urls = fc.array(
  fc
    .array(fc.constantFrom('a', 'a', 'b', 'b', '7', 'a.b', 'a-b', 'ab', '7.7'), { minLength: 1, maxLength: 4 })
    .map((parts) => `/${parts.join('/')}`),
  { minLength: 40, maxLength: 40 },
);

for (const [id, pieces] of Object.entries(PIECES)) {
  const { Router, title } = routerNamed(id);
  const path = fc
    .array(fc.constantFrom(...pieces), { minLength: 1, maxLength: 3 })
    .map((parts) => parts.map((part, i) => part.replace(':', `:p${i}`)).join(''));

  test(`${title}: the same routes run as without the library, each after the interceptors that its URL calls for`, async (t) => {
    const matcher = new AntPathMatcher();
    const seen = new Set();
    await runProperty(
      fc.asyncProperty(
        fc.array(path, { minLength: 3, maxLength: 6 }),
        pattern,
        urls,
        async (paths, source, requests) => {
          const router = new Router();
          for (const each of paths) {
            try {
              router.get(each, (ctx, next) => (ctx.state.trail.push(each), next()));
            } catch {
              // Not every sequence of pieces is a path.
            }
          }
          const mvc = await mvcOf((registry) => {
            const noting = (name) => ({ preHandle: (ctx) => ctx.state.trail.push(name) > 0 });
            registry.addInterceptor(noting('included')).addPathPatterns(source);
            registry.addInterceptor(noting('kept')).excludePathPatterns(source);
          });
          const [sendPlain, send] = [router.routes(), skipWarning(mvc).routes(router)].map((each) => inMemory(each));
          for (const url of requests) {
            const { trail } = (await send(url)).state;
            const routes = trail.filter((entry) => paths.includes(entry));
            if (routes.join() !== (await sendPlain(url)).state.trail.join()) return false;
            const due = matcher.match(source, url) ? 'included' : 'kept';
            if (trail.filter((entry) => entry === due).length !== routes.length) return false;
            if (routes.length > 0) seen.add(trail.length === 2 * routes.length ? `only ${due}` : 'in doubt');
          }
          return true;
        },
      ),
      400,
    );
    t.deepEqual(
      [...seen].toSorted((a, b) => a.localeCompare(b)),
      ['in doubt', 'only included', 'only kept'],
    );
  });
}
