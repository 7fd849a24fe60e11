// `Temporal.Instant` as a BSON date.
import { InvalidArgumentException } from '../../errors/exceptions';
import { Fault } from '../fault';
import type { CheckedCodec } from './codec';

interface Instant {
  readonly epochMilliseconds: number;
  readonly epochNanoseconds: bigint;
}

interface InstantClass {
  readonly prototype: Instant;
  fromEpochMilliseconds(ms: number): Instant;
}

let codecs: readonly CheckedCodec[] | undefined;

function toDate({ epochMilliseconds, epochNanoseconds }: Instant): Date {
  if (epochNanoseconds % 1_000_000n === 0n) return new Date(epochMilliseconds);
  throw new Fault("a date holds milliseconds, and the Instant has finer digits; drop them with round('millisecond')");
}

/** A date beyond the range of an Instant, which is that of a Date, stays a UTCDateTime. */
export function instantCodecs(): readonly CheckedCodec[] {
  const type = (globalThis as { Temporal?: { Instant: InstantClass } }).Temporal?.Instant;
  if (type === undefined)
    throw new InvalidArgumentException(
      "The codec 'instants' needs a global Temporal: Node 26 has one, or load a polyfill.",
    );
  const decode = (stored: unknown): unknown =>
    stored instanceof Date ? type.fromEpochMilliseconds(stored.getTime()) : stored;
  if (codecs?.[0].class !== type)
    codecs = [{ class: type, bsonType: 'date', encode: (value): Date => toDate(value as Instant), decode }];
  return codecs;
}
