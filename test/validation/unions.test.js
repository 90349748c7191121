// Unions of objects that no discriminator tells apart.
import { type } from 'arktype';
import test from 'ava';
import * as v from 'valibot';
import * as yup from 'yup';
import { z } from 'zod';
import { z as z3 } from 'zod-3';
import { libraries, watched } from './libraries.js';
import { routeWith } from './route-with.js';

const texts = z.array(z.string());
const either = (a, b) => z.object(a).or(z.object(b));
const either3 = (a, b) => z3.object(a).or(z3.object(b));
const yups = libraries.yup;

for (const [what, schema, sent, expected] of [
  [
    'a repeat that only a later member of zod 3 coerces is ignored',
    either3({ a: z3.string() }, { b: z3.coerce.number() }),
    'a=1&b=2&b=3',
    { a: '1' },
  ],
  [
    'a later member of zod 3 does not run once one fits',
    either3({ a: z3.literal('all') }, { a: z3.string().transform((text) => JSON.parse(text)) }),
    'a=all',
    { a: 'all' },
  ],
  [
    'a blank is missing for a lazy yup schema that finds a list beside it',
    yups.or(yups.whole({ a: yup.array(), b: yup.array() }), yups.object({ b: yup.array() })),
    'a=&b=1',
    { b: ['1'] },
  ],
  [
    'a blank that one member of a lazy yup schema needs does not hide the list of another',
    yups.or(yups.strict({ b: yup.date() }), yups.object({ a: yup.array(), b: yup.boolean() })),
    'a=1&b=',
    { a: ['1'] },
  ],
  [
    'blanks that a lazy yup schema refuses without naming them are dropped',
    yups.or(yups.whole({ a: yup.string() }), yups.object({ b: yup.array(yup.string().required()) })),
    'b=&b=1',
    { b: ['1'] },
  ],
  [
    'a blank does not hand a list to a member that would flatten it',
    either({ a: texts }, { a: z.coerce.string() }),
    'a=&a=1',
    { a: ['1'] },
  ],
  [
    'a blank does not hand a list to a member that would ignore it',
    v.union([v.object({ a: v.array(v.string()) }), v.object({})]),
    'a=&a=1',
    { a: ['1'] },
  ],
  [
    'the member that takes the texts as they were sent comes first',
    either({ a: z.string(), c: texts }, { a: z.string(), b: z.string() }),
    'a=1&b=2&c=3',
    { a: '1', b: '2' },
  ],
  [
    'a list of one is not lost to a member that takes anything',
    either({ ids: texts }, { q: z.string().optional() }),
    'ids=1',
    { ids: ['1'] },
  ],
  [
    'a list that is too short for one member does not hide the lists of another',
    either({ a: texts.min(2), b: z.string() }, { a: texts, b: texts }),
    'a=1&b=2',
    { a: ['1'], b: ['2'] },
  ],
  [
    'a text that its member takes stays a text',
    libraries['zod/mini'].or(
      libraries['zod/mini'].strict({ a: z.string() }),
      z.object({ a: texts.or(z.literal('all')), b: texts }),
    ),
    'a=all&b=1',
    { a: 'all', b: ['1'] },
  ],
  [
    'a valibot member that finds a list too short does not end the search',
    v.union([
      v.object({ a: v.array(v.string()), b: v.custom(Array.isArray) }),
      v.object({ a: v.pipe(v.array(v.string()), v.minLength(2)), b: v.string() }),
    ]),
    'a=1&b=2',
    { a: ['1'], b: ['2'] },
  ],
  [
    'a text stays one if the member of ArkType that takes a list for it does not fit',
    type({ a: 'unknown[]', b: 'string[]', c: 'string.numeric.parse' }).or({
      b: 'string.numeric.parse',
      c: 'unknown[]',
      '+': 'reject',
    }),
    'a=1&b=x&c=3',
    { a: ['1'], b: ['x'], c: 3 },
  ],
  [
    'a text becomes a list before a blank does',
    either({ a: z.array(z.any()), b: z.string() }, { b: texts }),
    'a=&b=1',
    { b: ['1'] },
  ],
  [
    'a blank does not become the list of a lazy yup schema that refuses the rest',
    yups.or(yups.strict({ a: yup.array() }), yups.object({ a: yup.array(), b: yup.array() })),
    'a=&b=1',
    { b: ['1'] },
  ],
  ['a lone blank with brackets is missing', z.object({ a: z.array(z.any()).optional() }), 'a[]=', {}],
]) {
  test(what, async (t) => {
    const { query, form } = await routeWith(t, schema);
    t.deepEqual([await query(sent), await form(sent)], [expected, expected]);
  });
}

test('an intersection is no union, and runs once', async (t) => {
  const inputs = [];
  const schema = z.object({ a: texts }).and(z.object({ b: texts }).meta({ id: 'other' }));
  const { query } = await routeWith(t, watched(schema, inputs));
  t.deepEqual([await query('a=1&b=2'), inputs.length], [{ a: ['1'], b: ['2'] }, 1]);
});
