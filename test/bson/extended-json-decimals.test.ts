import fc from 'fast-check';
import { type Decimal128, RawDocument, UnexpectedValueException } from '../../src';
import { refusal } from './bytes';

const read = (text: string) => RawDocument.fromJSON(`[{"$numberDecimal":"${text}"}]`).get<Decimal128>(0)!;
const fault = (text: string) => refusal(() => read(text), UnexpectedValueException);

/** The coefficient without its last zeros, and the exponent that goes with it. */
function reduced(coefficient: bigint, exponent: bigint): [bigint, bigint] {
  if (coefficient === 0n) return [0n, 0n];
  for (; coefficient % 10n === 0n; exponent++) coefficient /= 10n;
  return [coefficient, exponent];
}

test.each([
  `0${'1234567890'.repeat(3)}1234567`,
  `01${'0'.repeat(35)}1`,
  `-00${'9'.repeat(35)}`,
  `0.0${'1'.repeat(35)}`,
  '1E6145',
  '1E-6177',
  '15E-6177',
  `1E${'9'.repeat(400)}`,
  `1E-${'9'.repeat(400)}`,
])('inexact decimal %# is refused', (text) => expect(fault(text)).toContain('holds exactly'));

test.each(['', '.', '-', 'E1', '1E', '1E+', '1.2.3', ' 1', '1_0', '0x1', '--1', 'Infinit', 'sNaN', '1E1.5'])(
  '%j is no decimal',
  (text) => expect(fault(text)).toContain('a number in a string'),
);

test.each([
  ['001.50', '1.50'],
  ['+.5', '0.5'],
  ['5.', '5'],
  ['-0.00', '-0.00'],
  ['-inf', '-Infinity'],
  ['nan', 'NaN'],
  ['10E-6177', '1E-6176'],
  ['1E6112', '1.0E+6112'],
  [`0E${'9'.repeat(400)}`, '0E+6111'],
  [`01${'0'.repeat(36)}`, `1.${'0'.repeat(33)}E+36`],
  [`${'0'.repeat(1e6)}7`, '7'],
  [`0.${'0'.repeat(1e6)}7E1000001`, '7'],
])('exact decimal %# is read', (text, shown) => expect(read(text).toString()).toBe(shown));

test('a decimal is stored exactly if it can be, and is otherwise refused', () => {
  const zeros = fc.oneof(fc.nat(2), fc.nat(45)).map((count) => '0'.repeat(count));
  const digits = fc.string({ unit: fc.constantFrom(...'0001234567899'), minLength: 1, maxLength: 40, size: 'max' });
  const near = (middle: number) => fc.integer({ min: middle - 90, max: middle + 90 });
  const powers = fc.oneof(near(0), near(6111), near(-6176), fc.integer());
  const check = (sign: string, parts: string[], point: number, power: number) => {
    const all = parts.join('');
    const places = point % (all.length + 1);
    const text = `${sign}${all.slice(0, all.length - places)}${places ? `.${all.slice(-places)}` : ''}e${power}`;
    const written = [BigInt(all), BigInt(power - places)] as const;
    const [coefficient, exponent] = reduced(...written);
    const length = BigInt(String(coefficient).length);
    if (length > 34n || exponent < -6176n || exponent + length > 6145n)
      return void expect(fault(text)).toContain('holds exactly');

    const bits = BigInt(`0x${Buffer.from(read(text).bytes).reverse().toString('hex')}`);
    const stored = [bits % 2n ** 113n, ((bits >> 113n) % 2n ** 14n) - 6176n] as const;
    const isCanonical = ([c, e]: typeof stored) => c < 10n ** 34n && e >= -6176n && e <= 6111n;
    expect([bits >> 127n === 1n, isCanonical(stored)]).toEqual([sign === '-', true]);
    expect(reduced(...stored).join()).toBe([coefficient, exponent].join());
    if (isCanonical(written)) expect(stored.join()).toBe(written.join());
    // What is printed reads back as the same bytes.
    const raw = RawDocument.fromJSON(`[{"$numberDecimal":"${text}"}]`);
    expect(RawDocument.fromJSON(raw.toCanonicalExtendedJSON()).bytes).toEqual(raw.bytes);
  };
  const cases = [fc.constantFrom('', '+', '-'), fc.tuple(zeros, digits, zeros), fc.nat(), powers] as const;
  fc.assert(fc.property(...cases, check), { numRuns: 5000 });
});
