// Usage: npm run docs:api. Writes docs/api.md from the built declarations. A test holds the page to this output.
import { readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

const INTRO = `# API reference

Every export, with its signature and its contract. \`npm run docs:api\` writes this page from the package's declarations. \`Context\`, \`Next\`, \`DefaultState\` and the like are Koa's types, \`RouterContext\` and \`Router\` are those of @koa/router, and \`Container\` is Inversify's.`;

/** A declaration file's own top-level statements and the files that it takes other names from, each by name. */
function readModule(file) {
  const source = readFileSync(file, 'utf8');
  const statements = [...source.matchAll(/^(?:\/\*\*[^]*?\*\/\n)?\w.*(?:\n[ }\]>)].*)*/gm)].map(([text]) => text);
  const [own, taken] = [new Map(), new Map()];
  for (const text of statements) {
    const [, names, from] = /^(?:import|export) (?:type )?\{(.*)\}(?: from '(\..*)\.js')?/m.exec(text) ?? [];
    const [, name] = /^(?:export )?(?:declare )?(?:class|const|function|interface|type) (\w+)/m.exec(text) ?? [];
    if (from) for (const each of names.match(/\w+(?=,| $)/g)) taken.set(each, join(dirname(file), `${from}.d.ts`));
    else if (name) own.set(name, [...(own.get(name) ?? []), text]);
  }
  return { own, taken };
}

function find(file, name) {
  const { own, taken } = readModule(file);
  if (!own.has(name)) return taken.has(name) ? find(taken.get(name), name) : undefined;
  const text = own
    .get(name)
    .join('\n')
    .replace(/^ *#private;\n|^(?:export )?(?:declare )?/gm, '')
    .replace(/^(?: {4})+/gm, (indent) => indent.slice(indent.length / 2));
  return { name, file, text };
}

const block = (declarations) => `\`\`\`typescript\n${declarations.map(({ text }) => text).join('\n\n')}\n\`\`\``;

export function apiReference() {
  const { name: root, exports } = JSON.parse(readFileSync('package.json', 'utf8'));
  const shown = new Map();
  const sections = Object.entries(exports).flatMap(([entry, { types }]) => {
    if (types === undefined) return [];
    const names = [...readModule(types).taken.keys()].toSorted((a, b) => a.localeCompare(b));
    const entries = names.map((name) => shown.set(name, find(types, name)).get(name));
    return [`## ${root}${entry.slice(1)}`, ...entries.map((each) => `### ${each.name}\n\n${block([each])}`)];
  });

  const exported = shown.size;
  for (const { file, text } of shown.values()) {
    for (const word of text.replace(/\/\*\*[^]*?\*\//g, '').match(/\b[A-Z]\w+/g) ?? []) {
      const found = shown.has(word) ? undefined : find(file, word);
      if (found) shown.set(word, found);
    }
  }
  const others = block([...shown.values()].slice(exported));
  return `${[INTRO, ...sections, '## Other types', 'The signatures above mention these. They cannot be imported.', others].join('\n\n')}\n`;
}

if (process.argv[1] === import.meta.filename) writeFileSync('docs/api.md', apiReference());
