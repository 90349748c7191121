import { spawnSync } from 'node:child_process';
import test from 'ava';

// A line that must not compile stands under @ts-expect-error, which is itself an error if that line does.
test('the cases in this folder compile against the built declarations, except those that must not', (t) => {
  const { status, stdout, stderr } = spawnSync('npx tsc -p test/types', { encoding: 'utf8', shell: true });
  t.deepEqual({ status, errors: stdout }, { status: 0, errors: '' }, stderr);
});
