// Prints the tables of docs/performance.md. With --chart it also redraws docs/performance.svg.
import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { cpus } from 'node:os';
import { times } from './apps.js';
import { chart } from './chart.js';
import { measureLoopback } from './loopback.js';
import { median } from './statistics.js';
import { LOOPBACK_TARGETS, overBareKoa, SERVERS, TARGETS } from './targets.js';

const run = (...args) =>
  JSON.parse(execFileSync(process.execPath, args.map(String), { cwd: import.meta.dirname, encoding: 'utf8' }));
const row = (...cells) => console.log(`| ${cells.join(' | ')} |`);
function head(...cells) {
  console.log();
  row(...cells);
  row(...cells.map(() => '---'));
}

console.log(`Node ${process.version}, ${cpus().length} cores of ${cpus()[0].model}`);

/** One process can be a tenth slower than another with the same code, for as long as it lives. So each result is over several. */
async function overGenerations(count, measure) {
  const ratios = [];
  while (ratios.length < count) ratios.push(await measure());
  const [middle, least, most] = [median(ratios), Math.min(...ratios), Math.max(...ratios)].map((each) =>
    each.toFixed(2),
  );
  return { ratio: Number(middle), text: `${middle} (${least} to ${most})` };
}

const verdict = (most, ...results) =>
  most === undefined ? 'none' : `${most.toFixed(2)}${results.some(({ ratio }) => ratio > most) ? ', missed' : ''}`;

head('ours', 'against', '16 sockets', '1 socket', 'target');
for (const [index, { title, against, most }] of TARGETS.entries()) {
  const many = await overGenerations(5, () => run('in-process.js', index, 16));
  const one = await overGenerations(5, () => run('in-process.js', index, 1));
  row(title, against, many.text, one.text, verdict(most, many, one));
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

head('ours', 'against', 'ratio', 'target');
for (const target of LOOPBACK_TARGETS) {
  const result = await overGenerations(9, () => measureLoopback(target));
  row(target.title, target.against, result.text, verdict(target.most, result));
}

const rows = [];
head('server', 'sync hooks', 'async hooks');
for (const name of SERVERS) {
  const sync = await overGenerations(3, () => measureLoopback(overBareKoa(name, false)));
  const async = await overGenerations(3, () => measureLoopback(overBareKoa(name, true)));
  rows.push({ name, sync: sync.ratio, async: async.ratio });
  row(name, sync.text, async.text);
}
if (process.argv.includes('--chart')) writeFileSync(new URL('../docs/performance.svg', import.meta.url), chart(rows));
