// Two classes of value, and the codecs with which the driver stores and reads them in its one pass over a document.
import { type Codec, Decimal128 } from 'mongowire';

export class Money {
  readonly cents: bigint;

  constructor(amount: string) {
    const [, sign, whole, fraction = ''] = /^(-?)(\d+)(?:\.(\d\d?)0*)?$/.exec(amount) ?? [];
    if (whole === undefined) throw new RangeError(`${amount} is not an amount in cents.`);
    this.cents = BigInt(sign + whole + fraction.padEnd(2, '0'));
  }

  toString(): string {
    return String(this.cents).replace(/\d+/, (digits) => digits.padStart(3, '0').replace(/(?=..$)/, '.'));
  }
}

/** A day of the calendar, with no time or zone. */
export class Day {
  readonly text: string;

  constructor(text: string) {
    if (new Date(text).toJSON() !== `${text}T00:00:00.000Z`)
      throw new RangeError(`${text} is not a day, such as 2024-01-31.`);
    this.text = text;
  }
}

/** Every decimal is money. */
const money: Codec<Money, Decimal128> = {
  class: Money,
  bsonType: 'decimal',
  encode: (value) => Decimal128.fromString(String(value)),
  decode: (stored) => new Money(String(stored)),
};

/** Only the dates at `dayPaths` are days. */
export function codecsWith(dayPaths: string[]): Codec[] {
  const day: Codec<Day, Date> = {
    class: Day,
    paths: dayPaths,
    encode: ({ text }) => new Date(text),
    decode: (stored) => new Day(stored.toISOString().replace('T00:00:00.000Z', '')),
  };
  return [money, day];
}

/** The codecs store by class, so this needs no paths. */
export const encoding = { codecs: codecsWith([]) };
