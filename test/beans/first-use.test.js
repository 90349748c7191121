import { readFileSync } from 'node:fs';
import test from 'ava';
import { runScript } from '../support/bean-app-results.js';

const run = (...args) => runScript('bean-first-use.js', args);

// An unhandled rejection would end the script, and so fail its test.
for (const [name, title] of Object.entries({
  declared: 'injects it',
  'async-and-sync': 'gets it both at once and after an await',
  'shrugged-off': 'shrugs off its absence',
  'factory-before-restore': 'calls a toFactory that was made before a restore',
})) {
  test(`the first bean to ask for KoaContext may be one that ${title}`, async (t) => {
    t.deepEqual(await run(name, 'start-up'), ['ann', 'bob']);
    t.deepEqual(await run(name), ['ann', 'bob']);
  });
}

test('an Inversify whose plans differ serves an app with no per-request bean', async (t) => {
  t.deepEqual(await run('future-plain', 'start-up'), ['anyone', 'anyone']);
});

test('with one, start-up refuses it, and names its version and those that work', async (t) => {
  const { version } = JSON.parse(readFileSync('node_modules/inversify/package.json', 'utf8'));
  for (const message of [await run('future-per-request'), await run('future-context', 'start-up')]) {
    t.true(message.includes(`inversify ${version}, whose plans differ`), message);
    t.regex(message, /7\.11, or 8\.0 to 8\.3/);
  }
});
