import type { Copy } from './copies';
import { mutateSized, mutateText } from './mutate';
import { check, isRefusal, MARGIN, outcomeOf, type Round, surround } from './round';
import { documentOf, randomFields } from './samples';

const TOKENS = [
  ...'{}[]:,"\\-+.e0 \n\t\0é\ud800'.split(''),
  ...['\\u0000', '\\ud800', '\\ud83d\\ude00', 'null', 'true', 'NaN', '-0', '1e999', '1e-999', '9'.repeat(19), '='],
  ...['"$scope":{},', '"$type":"00",', '"$oid":1,', '"$date":1,', '"$regex":"a","$options":"i",', '{"$minKey":1}'],
  ...['"2024-02-30T24:00:00+99:99"', '['.repeat(20_000), '{"a":'.repeat(20_000)],
];
const FORMATS = ['toCanonicalExtendedJSON', 'toRelaxedExtendedJSON'];

/** Turns BSON and its mutants into text, and that text and its mutants into BSON. */
export function fuzzExtendedJSON({ dice, cached, plain, count }: Round): void {
  const generate = (copy: Copy, bytes: Buffer, format: string): string =>
    copy.RawDocument.adopt(surround(copy, bytes).subarray(MARGIN, -MARGIN))[format]();

  for (let sample = 0; sample < 60; sample++) {
    const original = documentOf(randomFields(dice));
    const format = dice.pick(FORMATS);
    const text = generate(plain, original, format);
    const again = outcomeOf(plain, text, () => plain.RawDocument.fromJSON(text)[format]());
    check(again === JSON.stringify(text), 'Generated text does not read back.', text, again);

    for (let i = 0; i < 10; i++) {
      const bytes = mutateSized(dice, original);
      if (!isRefusal(outcomeOf(plain, bytes, () => new plain.RawDocument(bytes)))) {
        const [one, other] = [cached, plain].map((copy) => outcomeOf(copy, bytes, () => generate(copy, bytes, format)));
        const decoded = outcomeOf(plain, bytes, () => plain.decode(bytes, { root: 'map', document: 'map' }));
        check(one === other, 'Two generators disagree.', bytes, one, other);
        check(
          isRefusal(decoded) ? one === decoded : !isRefusal(one),
          'The generator and the decoder disagree.',
          bytes,
          one,
          decoded,
        );
        check(isRefusal(one) || isJSON(JSON.parse(one)), 'The generated text is not JSON.', bytes, one);
        count(one);
      }

      const mutant = mutateText(dice, text, TOKENS);
      const legacy = dice.oneIn(3);
      const parse = (copy: Copy) => copy.RawDocument.fromJSON(mutant, { legacy });
      const [one, other] = [cached, plain].map((copy) => outcomeOf(copy, mutant, () => parse(copy)));
      check(one === other, 'Two parsers disagree.', mutant, one, other);
      count(one);
      if (isRefusal(one)) continue;
      check(legacy || isJSON(mutant), 'Text that is not JSON is accepted.', mutant);
      if (legacy) continue;
      const stored = outcomeOf(plain, mutant, () => plain.RawDocument.fromJSON(parse(plain).toCanonicalExtendedJSON()));
      check(stored === one, 'A parsed document changes on its way through canonical text.', mutant, one, stored);
    }
  }
}

/** Turns BSON and its mutants into plain JSON, which must be what the decoder and `JSON.stringify` make of them. */
export function fuzzPlainJSON({ dice, cached, plain, count }: Round): void {
  const asString = (_, value) => (typeof value === 'bigint' ? String(value) : value);
  for (let sample = 0; sample < 150; sample++) {
    const fields = randomFields(dice);
    // A repeated key is left to the decoder, so most samples have none.
    const original = documentOf(dice.oneIn(4) ? fields : [...new Map(fields.map((each) => [each[0], each])).values()]);
    for (let i = 0; i < 10; i++) {
      const bytes = i === 0 ? original : mutateSized(dice, original);
      if (isRefusal(outcomeOf(plain, bytes, () => new plain.RawDocument(bytes)))) continue;
      const typeMap = { root: 'object', document: 'object', utf8: dice.pick(['strict', 'lossy']) };
      const expected = outcomeOf(plain, bytes, () =>
        Buffer.from(JSON.stringify(plain.decode(bytes, typeMap), asString)),
      );
      for (const copy of [cached, plain]) {
        const own = surround(copy, bytes).subarray(MARGIN, -MARGIN);
        const given = outcomeOf(copy, bytes, () =>
          copy.RawDocument.adopt(own, false, copy.compileTypeMap(typeMap)).toJSONBuffer(),
        );
        check(given === expected, 'The JSON and the decoder disagree.', bytes, typeMap.utf8, given, expected);
      }
      count(expected);
    }
  }
}

function isJSON(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}
