import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, sep } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { xmlConfigurer } from 'koa-interceptors/xml';
import { mvcOf, ok, ran, stamp, start } from './app.js';

const SCHEMAS = 'http://www.springframework.org/schema';
const PREFIXES = ['mvc', 'p', 'c', 'util', 'security'].map((name) => `xmlns:${name}="${SCHEMAS}/${name}"`).join(' ');

/** A Spring file whose first part is on line 1, its second on line 2, and so on. */
export const spring = (...lines) => `<beans xmlns="${SCHEMAS}/beans" ${PREFIXES}>${lines.join('\n')}</beans>`;
export const block = (content) => `<mvc:interceptors>${content}</mvc:interceptors>`;
export const mapped = (path, bean) => `<mvc:interceptor><mvc:mapping path="${path}"/>${bean}</mvc:interceptor>`;
export const [A, B, C] = ['a', 'b', 'c'].map((name) => `<ref bean="${name}"/>`);
export const beans = { a: stamp('a'), b: stamp('b'), c: stamp('c'), 'com.example.D': stamp('d') };

const warnings = [];
process.removeAllListeners('warning').on('warning', (warning) => warnings.push(warning));

/** Saves files in a folder of their own. A text alone is main.xml, which is the file that gets read. */
export function project(t, files, options, given = beans) {
  const folder = mkdtempSync(join(tmpdir(), 'xml-'));
  t.teardown(() => rmSync(folder, { recursive: true }));
  for (const [name, content] of Object.entries(typeof files === 'string' ? { 'main.xml': files } : files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  const configurer = xmlConfigurer(join(folder, 'main.xml'), given, options);
  const linesOf = ({ message }) => message.replaceAll(folder + sep, '').split('\n');
  return {
    folder,
    configurer,
    /** The interceptors that run on each path. */
    async ranOn(...paths) {
      const { send } = await start(t, configurer, (router) => router.get(paths, ok));
      return Promise.all(paths.map((path) => send(path).then(ran)));
    },
    problems: async () => linesOf(await t.throwsAsync(mvcOf(configurer), { code: 'INVALID_XML' })),
    async warnings() {
      await setImmediate();
      return warnings
        .filter(({ code, message }) => code === 'INVALID_XML' && message.startsWith(folder))
        .flatMap(linesOf);
    },
  };
}

/** Each line must match its pattern, and there must be no others. */
export function assertLines(t, lines, patterns) {
  t.is(lines.length, patterns.length, lines.join('\n'));
  for (const [index, pattern] of patterns.entries()) t.regex(lines[index], pattern);
}
