import { fork } from 'node:child_process';
import { once } from 'node:events';
import net from 'node:net';
import { setTimeout } from 'node:timers/promises';
import { times, urlOf } from './apps.js';
import { median } from './statistics.js';
import { LOOPBACK } from './targets.js';

const NAMES = [
  'bare Koa, no hooks',
  'Fastify hooks',
  'koa-interceptors',
  'hand-written Koa',
  'routing-controllers',
  'Nest on Fastify',
];
const CONNECTIONS = 32;
const SLICE = 8000;
const WARM_UP = 4;
const ROUNDS = 3;
// One process can be a tenth slower than another with the same code, for as long as it lives.
const GENERATIONS = 5;
const REQUEST = `GET ${urlOf(LOOPBACK.routes)} HTTP/1.1\r\nHost: localhost\r\n\r\n`;

function load(port) {
  const connection = () =>
    new Promise((resolve, reject) => {
      let left = SLICE / CONNECTIONS;
      let text = '';
      const socket = net.connect(port, '127.0.0.1').setEncoding('latin1').setNoDelay();
      socket.on('error', reject).setTimeout(10_000, () => socket.destroy(new Error(`No right answer: ${text}`)));
      socket.on('data', (chunk) => {
        if (!(text += chunk).endsWith('{"id":"42"}')) return;
        text = '';
        if (--left > 0) socket.write(REQUEST);
        else socket.end(resolve);
      });
      socket.write(REQUEST);
    });
  return Promise.all(times(CONNECTIONS, connection));
}

async function startServer(name, kind) {
  const child = fork(new URL('servers.js', import.meta.url), [name, kind]);
  const [{ port, hooks }] = await once(child, 'message');
  const read = async () => (child.send('read'), (await once(child, 'message'))[0]);
  async function slice() {
    const before = await read();
    await load(port);
    await setTimeout(20);
    const after = await read();
    if (after.calls - before.calls !== hooks * SLICE)
      throw new Error(`${name} ran ${after.calls - before.calls} hooks, not ${hooks * SLICE}`);
    return (after.cpu - before.cpu) / SLICE;
  }
  return { name, kind, slice, samples: [], stop: () => child.disconnect() };
}

/** The servers take turns, so that a slow spell of the machine hits them all. */
async function measureGeneration() {
  const servers = [];
  try {
    for (const name of NAMES) for (const kind of ['sync', 'async']) servers.push(await startServer(name, kind));
    for (let round = -WARM_UP; round < ROUNDS; round++) {
      for (const server of servers) {
        const cpu = await server.slice();
        if (round >= 0) server.samples.push(cpu);
      }
    }
    return servers;
  } finally {
    for (const server of servers) server.stop();
  }
}

/** Server CPU in microseconds per request. */
export async function measureLoopback() {
  const servers = [];
  for (let generation = 0; generation < GENERATIONS; generation++) servers.push(...(await measureGeneration()));
  const cpuOf = (name, kind) =>
    median(servers.flatMap((server) => (server.name === name && server.kind === kind ? server.samples : [])));
  return NAMES.map((name) => ({ name, sync: cpuOf(name, 'sync'), async: cpuOf(name, 'async') }));
}
