import { spawnSync } from 'node:child_process';
import test from 'ava';

test('an interceptor may have a name, and the ready-made pieces fit where middleware goes', (t) => {
  const options = '--ignoreConfig --noEmit --strict --skipLibCheck --module nodenext --types node'.split(' ');
  const { status, stdout } = spawnSync('node_modules/.bin/tsc', [...options, 'test/dispatch/types.ts']);
  t.deepEqual([status, String(stdout)], [0, '']);
});
