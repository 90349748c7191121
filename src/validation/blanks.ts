// A blank keeps its place in a list, so that the values after it stay beside those of another list.
import { isDeepStrictEqual } from 'node:util';
import { Complaints } from './complaints.js';
import { MISSING } from './failures.js';
import { asList, type Field } from './fields.js';
import { isBlank, isMissing, isPlainObject } from './input.js';
import { type SchemaResult, vendorOf } from './schema.js';
import type { Change, Trials } from './trials.js';

/** Closes up the lists whose blanks the schema did not take, and tells whether there were any. */
export function dropRefusedBlanks(trials: Trials, lists: readonly Field[], result: SchemaResult): boolean {
  if (lists.length === 0) return false;
  const complaints = new Complaints(result);
  const isNamed = (id: string): boolean => complaints.has(id) || complaints.ofUnionMembers.has(id);
  // In yup every item is optional unless it says otherwise, so only a default shows that blanks are expected.
  const isInvented = inventions(trials, result.value, vendorOf(trials.schema) === 'yup');
  const refused = result.issues
    ? lists.filter((list) => complaints.has(list.id) || list.blankIndices.some((at) => isNamed(list.itemId(at))))
    : lists.filter((list) => hasFallenBack(list, result.value) || isInvented(list));
  if (refused.length === 0) return false;
  for (const list of trials.areLeft ? refused : lists) list.value = list.closedUp;
  return true;
}

/** A failure for the blanks that could not be dropped, and that the schema has passed without taking them. */
export function misreadBlanks(trials: Trials, lists: readonly Field[], output: unknown): SchemaResult | undefined {
  const isInvented = inventions(trials, output, false);
  const isLost = (list: Field): boolean =>
    list.closedUp !== undefined && (list.isEmptiedIn(output) || isDeepStrictEqual(list.valueIn(output), []));
  const misread = lists.filter((list) => list.blankIndices.length > 0 && (isLost(list) || isInvented(list)));
  return misread.length > 0 ? missingIn(misread) : undefined;
}

/** A preprocess that was written for a text, such as `text.trim()`, throws on a missing one. That counts as a refusal. */
export async function blameBlanks(
  trials: Trials,
  lists: readonly Field[],
  error: unknown,
): Promise<SchemaResult | void> {
  const suspects = lists.filter((list) => list.blankIndices.length > 0);
  if (suspects.length === 0 || !(error instanceof TypeError && error.message.includes('undefined'))) return;
  const closing = (some: readonly Field[]): Change[] => some.map((list) => [list, list.closedUp]);
  for (const blamed of [...suspects.slice(0, FEW_LISTS).map((list) => [list]), suspects])
    if (await trials.attempt(closing(blamed))) return missingIn(blamed);
}

const FEW_LISTS = 3;

function missingIn(lists: readonly Field[]): SchemaResult {
  const paths = lists.flatMap((list) => list.blankIndices.map((index) => [...list.path, index]));
  return { issues: paths.map((path) => ({ message: MISSING, path })) };
}

function hasFallenBack(list: Field, output: unknown): boolean {
  const items = list.valueIn(output);
  if (isMissing(items)) return list.isEmptiedIn(output);
  return Array.isArray(items)
    ? items.length !== asList(list.value).length
    : list.kind !== 'list' && isBlank(list.value);
}

/**
 * Gives a test of whether a list's blanks were coerced to `'undefined'` or `NaN`. For a list that the output has
 * renamed or merged, it asks that of the whole output.
 */
function inventions(trials: Trials, output: unknown, countsMissing: boolean): (list: Field) => boolean {
  function count(value: unknown, seen = new Set<unknown>()): number {
    if (typeof value === 'string') return value.split(/undefined/i).length - 1;
    if (seen.has(value) || !(Array.isArray(value) || isPlainObject(value))) return Number(Number.isNaN(value));
    const missing = countsMissing && Array.isArray(value) && value.includes(undefined) ? 1 : 0;
    return Object.values(value).reduce((sum: number, each) => sum + count(each, seen.add(value)), missing);
  }
  let inWhole: boolean | undefined;
  return (list) => {
    const items = list.valueIn(output);
    return items === undefined ? (inWhole ??= count(output) > count(trials.sent)) : count(items) > count(list.value);
  };
}
