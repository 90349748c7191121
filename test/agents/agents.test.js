// The real New Relic and Datadog agents, each in a process of its own.
import { execFile } from 'node:child_process';
import http from 'node:http';
import net from 'node:net';
import { promisify } from 'node:util';
import test from 'ava';
import { listen } from '../support/app.js';

const MOCKS = {
  // It never answers the handshake, and the agent records requests while it waits.
  newrelic: () => net.createServer((socket) => socket.on('error', () => {}).resume()),
  datadog: () => http.createServer((request, response) => request.resume().on('end', () => response.end('{}'))),
};

async function run(t, agent, file) {
  const env = { MOCK_PORT: (await listen(t, MOCKS[agent]())).address().port };
  const { stdout } = await promisify(execFile)(process.execPath, [`test/agents/${file}`, agent], {
    env,
    timeout: 150_000,
  });
  return JSON.parse(stdout);
}

for (const agent of Object.keys(MOCKS)) {
  test(`${agent}: markers are enforced, and each request has the name that router.routes() gives it`, async (t) => {
    const { results, report, routes } = await run(t, agent, 'app.cjs');
    t.is(Object.keys(results).length, 24);
    for (const [setUp, [ours, plain]] of Object.entries(results)) {
      const each = (recorded, key) => Object.values(recorded).map((result) => result[key]);
      t.deepEqual(each(ours, 'status'), [200, 200, 403, 200, 403, 200], setUp);
      t.deepEqual(each(ours, 'name'), each(plain, 'name'), setUp);
      t.regex(each(ours, 'name')[2], /GET[ /]+(v1\/)?u\/:id(,|$)/, setUp);
    }
    t.deepEqual(routes, ['/a']);
    t.regex(report, /has a problem:\n- No interceptor runs for GET,HEAD \/plain\./);
  });

  test(`${agent}: a time-out aborts the signal and waits for the handler, whose late answer is not sent`, async (t) => {
    const expected = {
      status: 503,
      text: 'Service Unavailable',
      log: ['aborted', 'handler ended', 'cleaned up'],
      errors: [],
    };
    t.deepEqual(await run(t, agent, 'time-out.cjs'), [expected, expected]);
  });
}
