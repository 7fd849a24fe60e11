// Reading a file of the unified test format.
import { EJSON } from '../../src';
import { compareVersions } from '../support/server-version';

/** Any part of a test file. Its fields are checked by name where they are used. */
export type Fields = Record<string, any>;

/** The newest version of the format that the runner knows. */
const SCHEMA_VERSION = '1.28';

const WRAPPERS = new Set(
  '$oid $date $binary $uuid $numberDouble $numberDecimal $timestamp $regularExpression $code $symbol $minKey $maxKey'.split(
    ' ',
  ),
);

/** The verdict that a test has failed. Unlike a driver's exception, no `expectError` can excuse it. */
export class TestFailure extends Error {}

export function fail(message: string, cause?: unknown): never {
  throw new TestFailure(message, cause === undefined ? undefined : { cause });
}

export function check(holds: unknown, message: string): asserts holds {
  if (!holds) fail(message);
}

/** Parses Extended JSON. Integers become numbers and bigints, so that they can serve as options. */
export function parseExtendedJson(text: string): Fields {
  return revive(JSON.parse(text));
}

function revive(value: any): any {
  if (Array.isArray(value)) return value.map(revive);
  if (!isDocument(value)) return value;
  const [first] = Object.keys(value);
  if (first === '$numberInt') return Number(value[first]);
  if (first === '$numberLong') return BigInt(value[first]);
  if (WRAPPERS.has(first)) return EJSON.deserialize(value, { relaxed: false });
  return mapValues(value, revive);
}

/** Whether it is a plain object, of any realm. */
export function isDocument(value: unknown): value is Fields {
  if (typeof value !== 'object' || value === null) return false;
  const prototype = Object.getPrototypeOf(value);
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

export function mapValues(fields: Fields, map: (value: any, key: string) => unknown): Fields {
  return Object.fromEntries(Object.entries(fields).map(([key, value]) => [key, map(value, key)]));
}

/** Every field of every document in `value`, at any depth. */
export function* fieldsIn(value: unknown): Generator<[key: string, value: any]> {
  if (!isDocument(value) && !Array.isArray(value)) return;
  for (const entry of Object.entries(value)) {
    yield entry;
    yield* fieldsIn(entry[1]);
  }
}

/** Fails for a field that is missing or unknown. The names are separated by spaces. */
export function checkFields(what: string, fields: Fields, required: string, optional = ''): void {
  for (const name of required.split(' ')) check(name === '' || name in fields, `${what} needs "${name}".`);
  const known = `${required} ${optional}`.split(' ');
  for (const name of Object.keys(fields)) check(known.includes(name), `The runner does not know "${name}" in ${what}.`);
}

/** The name and value of a document's one field. */
export function onlyField(what: string, fields: Fields): [name: string, value: any] {
  const entries = Object.entries(fields);
  check(entries.length === 1, `${what} must have exactly one field.`);
  return entries[0];
}

/** The entry of one of the runner's tables. */
export function lookUp<T>(what: string, table: Record<string, T>, name: string): T {
  return Object.hasOwn(table, name) ? table[name] : fail(`The runner does not know the ${what} "${name}".`);
}

export function checkFormat(file: Fields, test: Fields): void {
  const { schemaVersion } = file;
  const isKnown = parseInt(schemaVersion) === 1 && compareVersions(schemaVersion, SCHEMA_VERSION) <= 0;
  check(isKnown, `The runner knows schema versions 1.0 to ${SCHEMA_VERSION}, and not ${schemaVersion}.`);
  checkFields(
    'a file',
    file,
    'description schemaVersion tests',
    'runOnRequirements createEntities initialData _yamlAnchors',
  );
  checkFields(
    'a test',
    test,
    'description operations',
    'runOnRequirements skipReason expectEvents expectLogMessages expectTracingMessages outcome',
  );
}
