import { InvalidArgumentException } from '../../errors/exceptions';
import { kindOf } from '../../errors/option-names';

/** A collection's place. */
export interface Namespace {
  readonly database: string;
  readonly collection: string;
}

/** The last one parsed. Calls tend to repeat it. */
let lastText: unknown;
let last: Namespace | undefined;

/** Splits `database.collection` at its first dot. */
export function parseNamespace(text: unknown): Namespace {
  if (text === lastText && last !== undefined) return last;
  const dot = typeof text === 'string' ? text.indexOf('.') : -1;
  if (typeof text !== 'string' || dot < 1 || dot === text.length - 1 || text.includes('\0')) {
    throw new InvalidArgumentException(
      `A namespace is "database.collection", with no NUL character, not ${describe(text)}.`,
    );
  }
  lastText = text;
  return (last = { database: text.slice(0, dot), collection: text.slice(dot + 1) });
}

/** The server judges the rest of a name, and says what it refuses. */
export function checkDatabaseName(name: unknown): string {
  if (typeof name === 'string' && name !== '' && !name.includes('.') && !name.includes('\0')) return name;
  throw new InvalidArgumentException(`A database's name is text with no dot or NUL character, not ${describe(name)}.`);
}

function describe(value: unknown): string {
  return typeof value === 'string' ? JSON.stringify(value.slice(0, 300)) : kindOf(value);
}
