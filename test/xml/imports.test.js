import { symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import test from 'ava';
import { Container } from 'inversify';
import { WebMvcConfigurer } from 'koa-interceptors';
import { xmlConfigurer } from 'koa-interceptors/xml';
import { ok, ran, serve, stamp, start } from '../support/app.js';
import { A, assertLines, B, beans, block, C, project, spring } from '../support/xml.js';

const load = (resource) => `<import resource="${resource}"/>`;

for (const resource of [
  'web/b.xml',
  './web/b.xml',
  '/web/b.xml',
  'web\\b.xml',
  '${folder}/b.xml',
  'web/*.xml',
  '**/b.x?l',
]) {
  test(`the import ${resource} runs in its place`, async (t) => {
    const files = { 'main.xml': spring(block(A), load(resource), block(C)), 'web/b.xml': spring(block(B)) };
    const site = project(t, files, { placeholders: { folder: 'web' } });
    t.deepEqual([await site.ranOn('/'), await site.warnings()], [['a, b, c'], []]);
  });
}

test('an import may be a file URL', async (t) => {
  const { folder } = project(t, { 'a b.xml': spring(block(B)) });
  t.deepEqual(await project(t, spring(load(pathToFileURL(join(folder, 'a b.xml')).href))).ranOn('/'), ['b']);
});

test('an import is relative to its own file, and may define what another file refers to', async (t) => {
  const files = {
    'main.xml': spring(block('<ref bean="far"/>'), load('web/near.xml')),
    'web/near.xml': spring(load('../more/*.xml')),
    'more/2.xml': spring(block(C), '<bean id="far" class="com.example.D"/>'),
    'more/1.xml': spring(block(B)),
    'more/notes.txt': 'no XML',
  };
  t.deepEqual(await project(t, files).ranOn('/'), ['d, b, c']);
});

test('a file is read once, through cycles, repeats and links', async (t) => {
  const site = project(t, {
    'main.xml': spring(block(A), load('main.xml'), load('b.xml'), load('link/b.xml'), load('*.xml')),
    'b.xml': spring(load('link/main.xml'), block(B)),
  });
  symlinkSync(site.folder, join(site.folder, 'link'), 'junction');
  t.deepEqual(await site.ranOn('/'), ['a, b']);
});

test('an imported file with a configurer of its own runs once, unless its beans differ', async (t) => {
  const { folder, configurer } = project(t, { 'main.xml': spring(load('b.xml')), 'b.xml': spring(block(A + B)) });
  const container = new Container();
  container.bind(WebMvcConfigurer).toConstantValue(xmlConfigurer(join(folder, 'b.xml'), { ...beans, b: stamp('own') }));
  const { send } = await start(t, configurer, (router) => router.get('/', ok), { container });
  t.is(ran(await send('/')), 'a, own, b');
});

test('one configurer serves any number of containers', async (t) => {
  const site = project(t, spring(block(A + A)));
  t.deepEqual([await site.ranOn('/'), await site.ranOn('/')], [['a, a'], ['a, a']]);
});

test('an import that cannot be found is warned of, and none is fetched', async (t) => {
  const requests = [];
  const { port } = await serve(t, (ctx) => requests.push(ctx.path));
  const resources = [
    'gone.xml',
    'main.xml/a.xml',
    'gone/*.xml',
    'classpath:b.xml',
    'classpath*:*.xml',
    '${profile}.xml',
    `http://127.0.0.1:${port}/b.xml`,
  ];
  const site = project(t, spring(...resources.map(load), block(A)));
  t.deepEqual(await site.ranOn('/'), ['a']);
  t.deepEqual(
    (await site.warnings()).map((line) => line.split(' is not read')[0]),
    resources.map((resource, index) => `main.xml:${index + 1}: The import '${resource}'`),
  );
  t.deepEqual(requests, []);
});

test('an import that is there but cannot be used is an error', async (t) => {
  const site = project(t, {
    'main.xml': spring(load('web'), '<import/>', `<beans profile="prod">${load('web/b.xml')}</beans>`, load('c.xml')),
    'web/b.xml': spring('', block(B)),
  });
  writeFileSync(join(site.folder, 'c.xml'), Buffer.from(spring('<!-- é -->'), 'latin1'));
  assertLines(t, await site.problems(), [
    /^web:1: The file cannot be read/,
    /^main.xml:2: <import> needs the attribute resource/,
    /^c.xml:1: The text is not valid UTF-8/,
    /b.xml:2: These interceptors depend on the profile 'prod'/,
  ]);
});
