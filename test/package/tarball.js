import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import test from 'ava';

const root = mkdtempSync(join(tmpdir(), 'consumers-'));
test.after.always(() => rmSync(root, { recursive: true }));
const [{ filename }] = JSON.parse(
  execFileSync('npm', ['pack', '--json', '--foreground-scripts=false', '--pack-destination', root]),
);
export const tarball = join(root, filename);

export const sample = (page, fence, index = 0) =>
  readFileSync(page, 'utf8').split(`\`\`\`${fence}\n`)[index + 1].split('```')[0];

/** A new folder outside the checkout, and a function that runs a command in it. */
export function emptyApp() {
  const cwd = mkdtempSync(join(root, 'app-'));
  const run = (command, ...args) => {
    try {
      return execFileSync(command, args, { cwd, encoding: 'utf8', stdio: 'pipe' });
    } catch (error) {
      throw new Error(`${error.message}\n${error.stdout}`, { cause: error });
    }
  };
  return { cwd, run };
}

/** An app that has its packages already, and then installs ours with no flag that would overrule a peer range. */
export function appWith(packages, files) {
  const { cwd, run } = emptyApp();
  for (const [name, text] of Object.entries({ 'package.json': '{}', ...files })) writeFileSync(join(cwd, name), text);
  run('npm', 'install', '--prefer-offline', '--save-exact', ...packages.split(' '));
  run('npm', 'install', '--prefer-offline', tarball);
  return { cwd, run };
}
