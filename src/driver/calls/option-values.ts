import { writeField } from '../../bson/encoding/encoder';
import type { Writer } from '../../bson/encoding/writer';
import { BsonType } from '../../bson/format';
import { InvalidArgumentException } from '../../errors/exceptions';
import { kindOf } from '../../errors/option-names';
import { refuseClass } from '../../errors/wrong-class';

/** What an option that is passed on to the server may hold. */
export type OptionKind = 'boolean' | 'count' | 'document' | 'array' | 'hint' | 'any';

const EXPECTED = {
  boolean: 'true or false',
  count: 'an integer of 0 or more',
  document: 'a document',
  array: 'an array',
  hint: "an index's name or its keys",
};

/** The exception for an option of `owner` that holds the wrong thing. */
export function wrongOption(owner: string, name: string, expected: string, value: unknown): InvalidArgumentException {
  const given = typeof value === 'number' ? String(value) : kindOf(value);
  return new InvalidArgumentException(`${owner}: the option "${name}" must be ${expected}, not ${given}.`);
}

/** A boolean option. Null, like undefined, leaves any option unset. */
export function booleanOption(owner: string, name: string, value: unknown): boolean | undefined {
  if (value == null || typeof value === 'boolean') return value ?? undefined;
  throw wrongOption(owner, name, EXPECTED.boolean, value);
}

/** An integer option, of at least `least`. */
export function integerOption(owner: string, name: string, value: unknown, least: number = 0): number | undefined {
  if (value == null) return undefined;
  const number = typeof value === 'bigint' ? Number(value) : value;
  if (typeof number === 'number' && Number.isSafeInteger(number) && number >= least) return number;
  throw wrongOption(owner, name, least === 0 ? EXPECTED.count : 'an integer', value);
}

/** An option that must be an instance of `type`. */
export function instanceOption<T>(
  owner: string,
  name: string,
  value: unknown,
  type: { name: string; prototype: T },
): T | undefined {
  if (value == null || value instanceof (type as new () => T)) return value ?? undefined;
  refuseClass(owner, type.name, value, wrongOption(owner, name, `a ${type.name}`, value).message);
}

/** Checks an option and appends it as a field, unless it is unset. */
export function writeOption(writer: Writer, owner: string, name: string, value: unknown, kind: OptionKind): void {
  if (value == null) return;
  if (kind === 'boolean') booleanOption(owner, name, value);
  if (kind === 'count') integerOption(owner, name, value);
  const type = writeField(writer, name, value, 'filter', `the option "${name}"`);
  if (kind === 'any' || kind === 'boolean' || kind === 'count') return;
  if (type === (kind === 'array' ? BsonType.array : BsonType.document) || (kind === 'hint' && type === BsonType.string))
    return;
  throw wrongOption(owner, name, EXPECTED[kind], value);
}
