import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { Router } from '@koa/router';
import test from 'ava';
import { createWebMvc } from 'koa-interceptors';
import { ok, serve } from '../support/app.js';

const page = readFileSync('docs/xml.md', 'utf8');
const sample = (language) => new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\``, 'ms').exec(page)[1];

test('the samples of docs/xml.md guard a route when saved as shown', async (t) => {
  // Inside the checkout, the sample's imports resolve as they do in an app.
  mkdirSync('.build', { recursive: true });
  const folder = mkdtempSync(resolve('.build', 'xml-'));
  t.teardown(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, 'spring-mvc.xml'), sample('xml'));
  const prelude = "import { Container } from 'inversify';\nexport const container = new Container();\n";
  writeFileSync(join(folder, 'app.ts'), prelude + sample('ts'));

  const { container } = await import(pathToFileURL(join(folder, 'app.ts')).href);
  const mvc = await createWebMvc(container);
  const { send } = await serve(t, mvc.routes(new Router().get(['/admin/users', '/admin/login', '/shop'], ok)));
  const visit = (path) => send(path, { headers: { accept: 'text/html' } });
  t.like(await visit('/admin/users'), { status: 302, headers: { location: '/admin/login?returnTo=%2Fadmin%2Fusers' } });
  t.is((await visit('/admin/login')).status, 200);
  t.regex((await visit('/shop')).headers['server-timing'], /^handler;dur=/);
});
