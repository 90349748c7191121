import { execFile } from 'node:child_process';
import { promisify } from 'node:util';

/** Runs a script of this folder in a process of its own, and gives the JSON that it prints. */
export async function runScript(name, args, { command = [process.execPath], env } = {}) {
  const [file, ...options] = command;
  const { stdout } = await promisify(execFile)(file, [...options, `test/support/${name}`, ...args], {
    env: { ...process.env, ...env },
    timeout: 60_000,
  });
  return JSON.parse(stdout);
}

const results = (pre, last) => ({
  pass: ['200 ok', pre('/ok'), 'after completed', ...last],
  refusal: ['403 Forbidden', pre('/ok'), ...last],
  stream: ['200 ab', pre('/stream'), 'streamed', 'after completed', ...last],
  leavesHandler: ['left', pre('/wait'), 'signalled', 'after aborted', ...last],
  leavesStream: ['left', pre('/endless'), 'after aborted', ...last],
});

/** What each app of bean-apps.js must print. */
export const APP_RESULTS = {
  plain: results(() => 'pre any', []),
  'per-request': results((path) => `pre ${path}`, ['disposed']),
};
