import { spawn } from 'node:child_process';
import { once } from 'node:events';
import http from 'node:http';
import { createInterface } from 'node:readline';
import test from 'ava';
import { until } from '../support/desk.js';

/** Runs `npm start` in a process group of its own, as a terminal or a supervisor does. */
async function npmStart(t, cwd) {
  const { PATH, HOME } = process.env;
  const env = { PATH, HOME, PORT: '0', npm_config_update_notifier: 'false' };
  const npm = spawn('npm', ['start'], { cwd, env, detached: true, stdio: ['ignore', 'pipe', 'inherit'] });
  let isOver = false;
  npm.on('close', () => (isOver = true));
  t.teardown(() => isOver || process.kill(-Number(npm.pid), 'SIGKILL'));
  const exited = once(npm, 'exit');
  const log = [];
  createInterface(npm.stdout).on('line', (line) => line.startsWith('{') && log.push(JSON.parse(line)));
  const logged = async (message) => {
    const find = () => log.find(({ msg }) => msg === message);
    await until(() => find() ?? npm.exitCode ?? npm.signalCode);
    t.truthy(find(), `npm ended before the app logged "${message}"`);
    return find();
  };
  const { url } = await logged('listening');
  return { pid: npm.pid, url: url.replace('localhost', '127.0.0.1'), logged, exited };
}

const stopsGracefully = test.macro(async (t, cwd, signal) => {
  const { pid, url, logged, exited } = await npmStart(t, cwd);
  const call = http.request(`${url}/api/tokens`, {
    method: 'POST',
    headers: { 'content-type': 'application/json', expect: '100-continue' },
  });
  const answered = once(call, 'response').catch((error) => [error]);
  await once(call, 'continue');

  signal(pid);
  await logged('draining');
  signal(pid);
  await t.throwsAsync(fetch(url));
  call.end('{"name":"clerk","password":"demo-clerk-password"}');
  const [response] = await answered;
  t.is(response.statusCode, 201);
  response.resume();
  t.deepEqual(await exited, [0, null]);
});

const terminate = (pid) => process.kill(pid, 'SIGTERM');
const pressCtrlC = (pid) => process.kill(-pid, 'SIGINT');

test.serial('SIGTERM to npm start in the root lets the open request finish', stopsGracefully, '.', terminate);
test.serial('so does SIGTERM to npm start in example-app', stopsGracefully, 'example-app', terminate);
test.serial('so does Ctrl-C, which reaches the app both directly and through npm', stopsGracefully, '.', pressCtrlC);
