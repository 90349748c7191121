import test from 'ava';
import { Container } from 'inversify';
import { controllerRouter, PathVariable } from 'koa-interceptors/controllers';
import { deny, mvcOf } from '../support/app.js';
import { startControllers } from '../support/controllers.js';
import { controllerOf, echo } from '../support/mapped.js';

const answeringWithPath = (paths) => controllerOf(Object.fromEntries(paths.map((path) => [path, [() => path]])));

// Each row maps a request to the path that must take it.
const rows = [
  { '/files/a/b/meta': '/files/*path/meta', '/files/a/b': '/files/*path' },
  { '/f/a.json': '/f/:name.json', '/f/a.xml': '/f/:name.:ext', '/f/a': '/f/:name' },
  { '/f/a.tar.gz': '/f/:name.tar.gz', '/f/a.gz': '/f/:name.gz' },
  { '/a/b/x/meta': '/*path/x/meta', '/a/b/meta': '/*path/meta', '/a/b.png': '/*path.png', '/a/b': '/*path' },
  { '/a/1': '/a/:id', '/a/1/2': '/a/:id{/*rest}', '/a/me': '/a/me' },
  { '/v1': '/v:number', '/vip': '/vip{.json}', '/w': '/:other' },
  { '/a/b': '/a/:x', '/c/b': '/:y/b' },
];

for (const row of rows) {
  test(`each of ${Object.values(row).join(' and ')} is reached, in any order`, async (t) => {
    for (const paths of [Object.values(row), Object.values(row).toReversed()]) {
      for (const exclusive of [false, true]) {
        const { send } = await startControllers(t, [answeringWithPath(paths)], { options: { exclusive } });
        for (const [url, path] of Object.entries(row)) t.is((await send(url)).text, path);
      }
    }
  });
}

test('a literal that clients encode is reached, and is guarded by a pattern in the same spelling', async (t) => {
  const controller = controllerOf({
    '/用户/:名': [echo, PathVariable('名')],
    '/a b{/é}': [() => 'spaced'],
    '/秘密': [() => 'secret'],
    '/*rest': [() => 'other'],
  });
  const { port } = await startControllers(t, [controller], {
    options: { prefix: '/店' },
    configurer: (registry) => registry.addInterceptor(deny).addPathPatterns('/店/秘密/**'),
  });
  const textOf = async (path) => (await fetch(`http://127.0.0.1:${port}/店${path}`)).text();
  t.deepEqual(await Promise.all(['/用户/李', '/a b/é', '/秘密', '/x'].map(textOf)), [
    '{"value":"李"}',
    'spaced',
    'Forbidden',
    'other',
  ]);
});

test('a literal and its encoded spelling are one mapping', async (t) => {
  await t.throwsAsync(startControllers(t, [answeringWithPath(['/é', '/%C3%A9'])]), {
    message: /Only one could ever run/,
  });
});

test("path variables are checked against a prefix in an older router's syntax", async (t) => {
  const explainUnder = async (prefix, variable) => {
    const container = new Container({ autobind: true });
    const router = await controllerRouter(container, [controllerOf({ '/:id': [echo, PathVariable(variable)] })]);
    // An older parent puts its prefix on the path of each layer that it takes.
    router.stack[0].path = `${prefix}/:id`;
    const mvc = await mvcOf({}, container);
    mvc.routes(router);
    return mvc.explain().map(({ route }) => route);
  };
  for (const [prefix, variable] of [
    ['/:tenant(\\d+)', 'tenant'],
    ['/:lang?', 'lang'],
    ['/:lang?', 'id'],
    ['/(.*)', '0'],
  ])
    t.deepEqual(await explainUnder(prefix, variable), [`${prefix}/:id`]);
  await t.throwsAsync(explainUnder('/:lang?', 'idd'), { message: /reads the path variable idd/ });
});
