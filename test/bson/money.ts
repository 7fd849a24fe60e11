import { type Codec, Decimal128 } from '../../src';

export class Money {
  constructor(readonly amount: string) {}
}

export const money: Codec<Money, Decimal128> = {
  class: Money,
  bsonType: 'decimal',
  encode: ({ amount }) => Decimal128.fromString(amount),
  decode: (stored) => new Money(String(stored)),
};
