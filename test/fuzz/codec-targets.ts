import type { Copy } from './copies';
import type { Dice } from './dice';
import { mutateSized, mutateText } from './mutate';
import { check, isRefusal, MARGIN, outcomeOf, render, type Round, surround } from './round';
import { documentOf, randomFields, relativeOf } from './samples';

/** More repeats than it takes to compile a reader. */
const WARM = 270;
const EXACT = { root: 'map', document: 'map', numbers: 'exact' };

class Known {
  data: unknown;
  bsonSerialize() {
    return this.data;
  }
  bsonUnserialize(data) {
    this.data = data;
  }
}

/** Any combination of a type map's options. Defaults are the likeliest, since only they reach the compiled readers. */
function randomTypeMap(dice: Dice) {
  const target = () => (dice.oneIn(3) ? dice.pick(['object', 'array', 'map', 'bson', Known]) : null);
  const path = () => dice.pick(['a', '$', '$.$', 'abc.$', '$.0', '__proto__', '$.$.ab']);
  return {
    root: target(),
    document: target(),
    array: target(),
    fieldPaths: dice.oneIn(6) ? Object.fromEntries(dice.some(3, () => [path(), target()])) : null,
    numbers: dice.pick(['native', 'native', 'native', 'bigint', 'exact']),
    utf8: dice.pick(['strict', 'lossy']),
    binary: dice.pick(['copy', 'view']),
  };
}

/** Makes the cached copy compile code for a random document, and gives 100 of its mutants and relatives. */
function* mutants({ dice, cached }: Round): Generator<Buffer> {
  const fields = randomFields(dice);
  const original = documentOf(fields);
  for (let i = 0; i < WARM; i++) cached.decode(original);
  for (let i = 0; i < 100; i++) {
    // A mutant may have changed which shape is expected.
    cached.decode(original);
    const base = dice.oneIn(4) ? documentOf(relativeOf(dice, fields)) : original;
    yield base !== original && dice.oneIn(2) ? base : mutateSized(dice, base);
  }
}

export function fuzzDecoder(round: Round): void {
  const { dice, cached, plain } = round;
  for (const copy of [cached, plain]) copy.registerPersistable(Known);
  for (let sample = 0; sample < 10; sample++) {
    for (const bytes of mutants(round)) {
      const typeMap = randomTypeMap(dice);
      const end = MARGIN + bytes.length;
      // In a reply, a document has neighbours that the decoder could reach.
      const read = dice.oneIn(4)
        ? (copy: Copy) => copy.decode(surround(copy, bytes).subarray(MARGIN, end), typeMap)
        : (copy: Copy) =>
            new copy.Decoder(surround(copy, bytes), copy.compileTypeMap(typeMap), copy.RawDocument).root(MARGIN, end);
      const [warm, cold] = [cached, plain].map((copy) => outcomeOf(copy, bytes, () => read(copy)));
      check(warm === cold, 'The warm and the plain decoder disagree.', bytes, JSON.stringify(typeMap), warm, cold);
      round.count(warm);
    }
  }
}

export function fuzzRawDocument(round: Round): void {
  const { dice, cached, plain } = round;
  for (let sample = 0; sample < 5; sample++) {
    for (const bytes of mutants(round)) {
      const typeMap = randomTypeMap(dice);
      const [warm, cold] = [cached, plain].map((copy) => useRawDocument(copy, bytes, typeMap));
      check(warm.join() === cold.join(), 'Two RawDocuments of the same bytes disagree.', bytes, ...warm, ...cold);
      round.count(warm[0]);
    }
  }
}

function useRawDocument(copy: Copy, bytes: Buffer, typeMap: object): string[] {
  const attempt = (call) => outcomeOf(copy, bytes, call);
  let raw;
  let keys: string[] = [];
  const made = attempt(() => void (raw = new copy.RawDocument(surround(copy, bytes).subarray(MARGIN, -MARGIN))));
  if (isRefusal(made)) return [made];
  const whole = attempt(() => raw.toObject());
  const listed = attempt(() => (keys = raw.keys()));
  const fields = keys.map((key) => attempt(() => raw.get(key)));
  const entries = attempt(() => [...raw]);
  if (!isRefusal(whole)) {
    const firsts = [...raw].filter(([key], at) => keys.indexOf(key) === at);
    const gotten = [...new Set(keys)].map((key) => [key, raw.get(key)]);
    check(render(firsts) === render(gotten), 'Iteration and get() disagree.', bytes, entries);
    const object = raw.toObject();
    const isSame = (key: string, at: number) =>
      keys.indexOf(key) !== keys.lastIndexOf(key) || fields[at] === render(object[key]);
    const hasSameKeys = render([...new Set(keys)].sort()) === render(Object.keys(object).sort());
    check(hasSameKeys && keys.every(isSame), 'get() and toObject() disagree.', bytes, whole, listed, ...fields);
    check(copy.encode(raw).equals(bytes), 'A RawDocument is not written back as it was.', bytes);
  }
  const others = [() => raw.has('missing'), () => raw.toObject(typeMap), () => copy.encode({ raw })];
  return [whole, listed, entries, ...fields, ...others.map(attempt)];
}

/** Encodes what mutants decode to, beside keys that compete for the key cache's slots, into a poisoned buffer. */
export function fuzzEncoder(round: Round): void {
  const { dice, cached, plain } = round;
  const oddKey = () => mutateText(dice, 'abcdefghi', ['\0', 'é', '\u0161', '\u0100', '\ud800', 'z', 'z'.repeat(56)]);
  const keys = Array.from({ length: 30 }, oddKey);
  for (let sample = 0; sample < 5; sample++) {
    for (const bytes of mutants(round)) {
      let document;
      if (isRefusal(outcomeOf(plain, bytes, () => void (document = plain.decode(bytes, EXACT))))) continue;
      // The padding moves the rest across the end of the writer's first buffer.
      const padding = 'p'.repeat(dice.oneIn(8) ? 16_384 - dice.below(bytes.length + 64) : 0);
      const key = dice.pick(keys);
      const value = new Map([
        ['padding', padding],
        [key, dice.pick(keys)],
        ['document', document],
      ]);
      const [warm, cold] = [cached, plain].map((copy) => outcomeOf(copy, bytes, () => encodeOverPoison(copy, value)));
      check(warm === cold, 'The warm and the plain encoder disagree.', bytes, JSON.stringify(key), warm, cold);
      round.count(warm);
      if (isRefusal(warm)) continue;
      const again = plain.decode(Buffer.from(warm, 'hex'), EXACT).get('document');
      check(render(again) === render(document), 'A value changed on being stored again.', bytes, render(again));
    }
  }
}

function encodeOverPoison({ Writer, encode, poison }: Copy, value: object): Buffer {
  const writer = Writer.acquire();
  writer.buffer.fill(poison);
  // One that has grown is dropped, so that the next must grow again.
  if (writer.buffer.length <= 16_384) Writer.release(writer);
  return encode(value);
}
