import test from 'ava';
import { APP_RESULTS, runScript } from '../support/bean-app-results.js';

const BIN = 'test/runtimes/node_modules/.bin';
const CACHE = 'test/runtimes/node_modules/.cache';

// Neither may install, fetch or report anything.
const runtimes = {
  Bun: {
    command: [`${BIN}/bun`, '--no-install'],
    env: { DO_NOT_TRACK: '1', BUN_RUNTIME_TRANSPILER_CACHE_PATH: '0' },
  },
  Deno: {
    command: [
      `${BIN}/deno`,
      'run',
      '--no-remote',
      '--cached-only',
      '--no-lock',
      '--node-modules-dir=manual',
      '--allow-read',
      '--allow-env',
      '--allow-net=127.0.0.1',
    ],
    env: { DENO_NO_UPDATE_CHECK: '1', DENO_DIR: `${CACHE}/deno` },
  },
};

for (const [name, runtime] of Object.entries(runtimes)) {
  for (const [kind, expected] of Object.entries(APP_RESULTS)) {
    test(`a ${kind} app on ${name} passes, refuses, streams and outlives a client`, async (t) => {
      t.deepEqual(await runScript('bean-apps.js', [kind], runtime), expected);
    });
  }
}
