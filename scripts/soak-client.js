import http from 'node:http';

const [port, total] = process.argv.slice(2).map(Number);
const PATHS = [
  '/ok',
  '/ok',
  '/ok',
  '/refuse',
  '/slow',
  '/throw',
  '/resolve',
  '/unserialisable',
  '/stream',
  '/broken',
  '/endless',
  '/swallow',
  '/cached',
  '/time-out',
  '/time-out/throw',
];
const agent = new http.Agent({ keepAlive: true });

let seed = total;
const random = () => (seed = (seed * 48_271) % 2_147_483_647) / 2_147_483_647;

function send() {
  const path = PATHS[Math.floor(random() * PATHS.length)];
  const method = path === '/ok' && random() < 0.5 ? 'POST' : 'GET';
  const request = http.request({ host: '127.0.0.1', port, path, method, agent }).on('error', () => {});
  // A reset leaves no socket in TIME_WAIT, so a long run cannot use up the ports.
  const leave = () => (request.socket && !request.destroyed ? request.socket.resetAndDestroy() : undefined);
  if (random() < 0.1) request.on('finish', () => setTimeout(leave, random() * 3));
  request.on('response', (response) => response.on('error', () => {}).on('data', () => path === '/endless' && leave()));
  request.end(method === 'POST' ? 'payload' : undefined);
  return new Promise((resolve) => request.on('close', resolve));
}

let sent = 0;
await Promise.all(
  Array.from({ length: 32 }, async () => {
    while (sent++ < total) await send();
  }),
);
agent.destroy();
