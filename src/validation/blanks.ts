// A blank keeps its place in a list, so that the values after it stay beside those of another list.
import { Complaints } from './complaints.js';
import { MISSING } from './failures.js';
import { asList, type Field } from './fields.js';
import { isBlank, isMissing } from './input.js';
import { type SchemaResult, type StandardSchema, vendorOf } from './schema.js';
import type { Trials } from './trials.js';

/** What `z.coerce.string()` makes of a missing value. */
const COERCED_BLANK = 'undefined';

/** Closes up the lists whose blanks the schema did not take, and tells whether there were any. */
export function dropRefusedBlanks(trials: Trials, lists: readonly Field[], result: SchemaResult): boolean {
  if (lists.length === 0) return false;
  const complaints = new Complaints(result);
  const isNamed = (id: string): boolean => complaints.has(id) || complaints.ofUnionMembers.has(id);
  const refused = result.issues
    ? lists.filter((list) => complaints.has(list.id) || list.blankIndices.some((at) => isNamed(list.itemId(at))))
    : lists.filter((list) => !tookBlanks(trials.schema, list, result.value));
  if (refused.length === 0) return false;
  for (const list of trials.areLeft ? refused : lists) list.value = list.closedUp;
  return true;
}

/** A schema that passes may still have fallen back on another value, or coerced the blanks. */
function tookBlanks(schema: StandardSchema, list: Field, output: unknown): boolean {
  const items = list.valueIn(output);
  if (isMissing(items)) return !list.isEmptiedIn(output);
  if (!Array.isArray(items)) return list.kind === 'list' || !isBlank(list.value);
  // In yup every item is optional unless it says otherwise, so only a default shows that blanks are expected.
  const untaken: unknown[] = vendorOf(schema) === 'yup' ? [COERCED_BLANK, undefined] : [COERCED_BLANK];
  return items.length === asList(list.value).length && !list.blankIndices.some((at) => untaken.includes(items[at]));
}

/** A failure for the blanks that could not be dropped and were coerced to a text, if there are any. */
export function misreadBlanks(lists: readonly Field[], output: unknown): SchemaResult | undefined {
  const issues = [];
  for (const list of lists.filter(({ value }) => asList(value).includes(''))) {
    const coerced = list.blankIndices.filter((index) => asList(list.valueIn(output))[index] === COERCED_BLANK);
    for (const index of coerced) issues.push({ message: MISSING, path: [...list.path, index] });
  }
  return issues.length > 0 ? { issues } : undefined;
}
