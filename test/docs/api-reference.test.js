import { readFileSync } from 'node:fs';
import test from 'ava';
import { apiReference } from '../../scripts/api-reference.js';

const page = readFileSync('docs/api.md', 'utf8');

test('docs/api.md has the signatures that are built', (t) => {
  t.is(page, apiReference(), 'Run npm run docs:api.');
});

test('docs/api.md has a section for every value and type that an entry point exports', async (t) => {
  for (const entry of ['', '/builtin', '/controllers', '/testing', '/xml']) {
    const section = page.split(/^## /m).find((each) => each.startsWith(`koa-interceptors${entry}\n`));
    const documented = [...section.matchAll(/^### (\w+)/gm)].map(([, name]) => name);
    const declared = readFileSync(`dist${entry}/index.d.ts`, 'utf8')
      .replace(/export|type |from .*/g, '')
      .match(/\w+/g);
    const exported = new Set([...declared, ...Object.keys(await import(`koa-interceptors${entry}`))]);
    t.deepEqual(
      documented,
      [...exported].toSorted((a, b) => a.localeCompare(b)),
    );
  }
});
