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

export const sample = (page, fence, index = 0) =>
  readFileSync(page, 'utf8').split(`\`\`\`${fence}\n`)[index + 1].split('```')[0];

/** An app that has its packages already, and then installs ours with no flag that would overrule a peer range. */
export function appWith(packages, files) {
  const cwd = mkdtempSync(join(root, 'app-'));
  const run = (command, ...args) => {
    try {
      return execFileSync(command, args, { cwd, encoding: 'utf8', stdio: 'pipe' });
    } catch (error) {
      throw new Error(`${error.message}\n${error.stdout}`, { cause: error });
    }
  };
  for (const [name, text] of Object.entries({ 'package.json': '{}', ...files })) writeFileSync(join(cwd, name), text);
  run('npm', 'install', '--prefer-offline', '--save-exact', ...packages.split(' '));
  run('npm', 'install', '--prefer-offline', join(root, filename));
  return { cwd, run };
}
