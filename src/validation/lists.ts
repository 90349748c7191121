// In a query or a form, a list of one looks like a single value, and a coercing schema would flatten a list into one.
import { ownProperty } from '../values.js';
import { type Fields, isBracketed, presentFields, withoutBrackets } from './input.js';
import { pathOf, type SchemaResult, type StandardSchema, validate } from './schema.js';
import { asList, asLookAlike, asUnconvertible, changed, type Field, fieldsIn, idOf, Trials } from './trials.js';

export const REPEATED = 'must be a single value';

/** Validates a whole query or form. */
export async function validateFields(schema: StandardSchema, source: unknown): Promise<SchemaResult> {
  const fields = presentFields(source);
  const isRenamed = Object.keys(fields).some(isBracketed) && !(await declaresBrackets(new Trials(schema), fields));
  return validateText(schema, isRenamed ? withoutBrackets(fields) : fields);
}

/**
 * Gives a list to each field that the schema takes as one, and refuses any other that is repeated. The result is always
 * the schema's own verdict on the real values, so a wrong guess cannot let through what the schema refuses.
 */
export async function validateText(schema: StandardSchema, sent: unknown): Promise<SchemaResult> {
  const trials = new Trials(schema);
  let input = sent;
  let result = await validate(schema, input);
  // Joi reports one issue at a time, so each list may come to light only when the one before it is right.
  while (result.issues && trials.areLeft) {
    const failing = new Set(Array.from(result.issues, (issue) => idOf(pathOf(issue))));
    const singles = fieldsIn(input).filter(({ value }) => typeof value === 'string');
    let lists = await listsAmong(
      trials,
      input,
      singles.filter(({ id }) => failing.has(id)),
    );
    if (lists.length === 0) lists = await listsInUnion(trials, input, singles, failing);
    if (lists.length === 0) break;
    input = changed(input, [lists, asList]);
    result = await validate(schema, input);
  }
  if (result.issues) return result;

  const flattened = await flattenedIn(new Trials(schema), input, result.value);
  return flattened.length > 0 ? { issues: flattened.map(({ path }) => ({ message: REPEATED, path })) } : result;
}

/** Whether the schema itself names a field `ids[]`. If it does not, it says the same whatever is in that field. */
async function declaresBrackets(trials: Trials, input: Fields): Promise<boolean> {
  const fields = fieldsIn(input).filter(({ path }) => path.length === 1 && isBracketed(path[0]!));
  const verdicts = new Set<string>();
  for (const replace of [(value: unknown) => value, asList, asUnconvertible]) {
    const complaints = await trials.complaints(input, [fields, replace]);
    // A message about the whole input may quote it.
    if (complaints?.has(idOf([]))) complaints.set(idOf([]), '');
    verdicts.add(JSON.stringify(complaints ? [...complaints] : 'threw'));
  }
  return verdicts.size > 1;
}

/** Which of the single values that the schema refused were to be lists. */
async function listsAmong(trials: Trials, input: unknown, refused: readonly Field[]): Promise<Field[]> {
  if (refused.length === 0) return [];
  const ofLists = await trials.complaints(input, [refused, asList]);
  if (ofLists === undefined) return [];
  const ofLookAlikes = await trials.complaints(input, [refused, asLookAlike]);
  // A list may be refused as a whole too, for being too short. A complaint about an item still shows it to be one.
  const ofItems = refused.some(({ id }) => ofLists.has(id))
    ? await trials.complaints(input, [refused, () => [{}]])
    : undefined;
  return refused.filter(({ id, path }) =>
    ofLists.has(id) ? ofItems?.has(idOf([...path, '0'])) : ofLookAlikes?.has(id),
  );
}

/** A union of objects complains about the object and names no field, so its fields are tried in combinations. */
async function listsInUnion(
  trials: Trials,
  input: unknown,
  singles: readonly Field[],
  failing: ReadonlySet<string>,
): Promise<Field[]> {
  const ownerOf = ({ path }: Field): string | undefined =>
    path.map((_, depth) => idOf(path.slice(0, depth))).findLast((id) => failing.has(id));
  const owner = singles.map(ownerOf).find((id) => id !== undefined);
  if (owner === undefined) return [];

  const candidates = singles.filter((field) => ownerOf(field) === owner);
  // An object that is no union does name the fields that it refuses. Its complaint was about something else.
  const ofAll = await trials.complaints(input, [candidates, asList]);
  if (candidates.some(({ id }) => ofAll?.has(id))) return [];

  for (let size = 1; size <= candidates.length; size++) {
    for (const lists of combinations(candidates, size)) {
      if (!trials.areLeft) return [];
      const complaints = await trials.complaints(input, [lists, asList]);
      if (complaints === undefined || complaints.has(owner) || lists.some(({ id }) => complaints.has(id))) continue;
      if (await refusesEachLookAlike(trials, changed(input, [lists, asList]), lists, owner)) return lists;
    }
  }
  return [];
}

async function refusesEachLookAlike(
  trials: Trials,
  input: unknown,
  lists: readonly Field[],
  owner: string,
): Promise<boolean> {
  for (const field of lists) {
    const complaints = await trials.complaints(input, [[field], asLookAlike]);
    if (!complaints?.has(owner) && !complaints?.has(field.id)) return false;
  }
  return true;
}

function* combinations<T>(items: readonly T[], size: number, from = 0): Generator<T[]> {
  if (size === 0) return yield [];
  for (let index = from; index <= items.length - size; index++) {
    for (const rest of combinations(items, size - 1, index + 1)) yield [items[index]!, ...rest];
  }
}

/** The lists of a valid input that the schema took for single values. */
async function flattenedIn(trials: Trials, input: unknown, output: unknown): Promise<Field[]> {
  if (typeof input === 'string') return [];
  const outputOf = ({ path }: Field): unknown => path.reduce(ownProperty, output);
  let suspects = fieldsIn(input).filter((field) => Array.isArray(field.value) && !Array.isArray(outputOf(field)));
  // A schema may take a list and turn it into something else, or give it another name.
  while (suspects.length > 0) {
    const complaints = await trials.complaints(input, [suspects, asLookAlike]);
    const rest = suspects.filter(({ id }) => !complaints?.has(id));
    if (rest.length === suspects.length) break;
    suspects = rest;
  }
  if (suspects.length === 0) return [];
  // A field that the schema does not know is dropped, and does no harm.
  const complaints = await trials.complaints(input, [suspects, () => [asUnconvertible()]]);
  return suspects.filter((field) => complaints?.has(field.id) !== false || outputOf(field) !== undefined);
}
