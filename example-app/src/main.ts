import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import { createApp } from './app.js';
import { readSettings } from './settings.js';

const GRACE_MS = 10_000;

const settings = readSettings(process.env);
const { app, mvc, log, close } = await createApp(settings);
const server = app.listen(settings.PORT, settings.HOST);
await once(server, 'listening');

// The listeners stay: Ctrl-C arrives from the terminal and again from npm, and the second must not kill the process.
const stopAsked = new Promise((resolve) => process.on('SIGTERM', resolve).on('SIGINT', resolve));

const url = `http://localhost:${(server.address() as AddressInfo).port}`;
log.info({ url }, 'listening');
if (settings.isDemo) {
  console.log(`
Order desk is running. Its data is kept in memory.

  ${url}/orders   log in as clerk, password ${settings.CLERK_PASSWORD}
  ${url}/admin    log in as admin, password ${settings.ADMIN_PASSWORD}

  curl -i ${url}/api/orders
  curl ${url}/api/tokens -d name=clerk -d password=${settings.CLERK_PASSWORD}
  curl ${url}/api/orders -H 'Authorization: Bearer TOKEN' -d item=gear -d quantity=2
`);
}

await stopAsked;
log.info('draining');
// A connection that is busy now stays open after its response, unless it is closed once idle.
const sweep = setInterval(() => server.closeIdleConnections(), 100);
const cut = setTimeout(() => server.closeAllConnections(), GRACE_MS);
await once(server.close(), 'close');
clearInterval(sweep);
clearTimeout(cut);
await mvc.drain({ signal: AbortSignal.timeout(GRACE_MS) });
await close();
