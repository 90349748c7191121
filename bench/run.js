// Prints the tables of docs/performance.md. With --chart it also redraws docs/performance.svg.
import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { cpus } from 'node:os';
import { times } from './apps.js';
import { chart } from './chart.js';
import { measureLoopback } from './loopback.js';
import { median } from './statistics.js';
import { TARGETS } from './targets.js';

const run = (...args) =>
  JSON.parse(execFileSync(process.execPath, args.map(String), { cwd: import.meta.dirname, encoding: 'utf8' }));
const row = (...cells) => console.log(`| ${cells.join(' | ')} |`);
function head(...cells) {
  console.log();
  row(...cells);
  row(...cells.map(() => '---'));
}

console.log(`Node ${process.version}, ${cpus().length} cores of ${cpus()[0].model}`);

head('ours', 'against', 'ratio', 'range', 'target');
for (const [index, { title, against, most }] of TARGETS.entries()) {
  // The ratio differs more between processes than within one.
  const runs = times(5, () => run('in-process.js', index)).toSorted((a, b) => a - b);
  const ratio = median(runs);
  const verdict = most === undefined ? 'none' : `${most.toFixed(2)}${ratio > most ? ', missed' : ''}`;
  row(title, against, ratio.toFixed(2), `${runs[0].toFixed(2)} to ${runs[4].toFixed(2)}`, verdict);
}

head('routes', 'registrations', "the router's own set-up", '`createWebMvc` and `routes`', '`check`');
for (const size of [
  [1000, 100],
  [10_000, 1000],
]) {
  const starts = times(9, () => run('--expose-gc', 'start-up.js', ...size));
  const cost = (step) =>
    `${median(starts.map((start) => start[step].ms)).toFixed(0)} ms, ${median(starts.map((start) => start[step].mb)).toFixed(1)} MB`;
  row(...size.map((count) => count.toLocaleString('en')), cost('router'), cost('mount'), cost('check'));
}

const rows = await measureLoopback();
head('server', 'sync hooks, µs', 'async hooks, µs');
for (const { name, sync, async } of rows) row(name, sync.toFixed(0), async.toFixed(0));
if (process.argv.includes('--chart')) writeFileSync(new URL('../docs/performance.svg', import.meta.url), chart(rows));
