import { fuzzDecoder, fuzzEncoder, fuzzRawDocument } from './codec-targets';
import { bundle, type Edit, WITHOUT_CACHES } from './copies';
import { Dice } from './dice';
import { fuzzExtendedJSON, fuzzPlainJSON } from './json-target';
import { isRefusal } from './round';
import { fuzzSasl } from './sasl-target';
import { fuzzConnectionStrings } from './uri-target';
import { fuzzReplies } from './wire-target';

export const TARGETS = {
  decoder: fuzzDecoder,
  raw: fuzzRawDocument,
  encoder: fuzzEncoder,
  json: fuzzExtendedJSON,
  'plain-json': fuzzPlainJSON,
  replies: fuzzReplies,
  uri: fuzzConnectionStrings,
  sasl: fuzzSasl,
};

export type Target = keyof typeof TARGETS;

/** Zero passes for a NUL and the small ones for a type or a length, so that a stray read goes on rather than fails. */
const POISONS = [0x00, 0x01, 0x0a, 0x41, 0xff];

/** Gives a function that runs one round of a target on fresh copies of src, with `fault` put into them. */
export async function makeFuzzer(fault?: Edit) {
  const edits = fault ? [fault] : [];
  const [makeCached, makePlain] = await Promise.all([bundle(edits), bundle([...edits, ...WITHOUT_CACHES])]);
  return async (target: Target, seed: number) => {
    const dice = new Dice(`${target} ${seed}`);
    const poison = dice.pick(POISONS);
    const cached = makeCached(poison);
    const plain = makePlain(dice.pick(POISONS.filter((other) => other !== poison)));
    const tally = { accepted: 0, refused: 0 };
    try {
      await TARGETS[target]({
        dice,
        cached,
        plain,
        count: (text) => tally[isRefusal(text) ? 'refused' : 'accepted']++,
      });
    } catch (cause) {
      const replay = `npm run test:fuzz -- --target ${target} --seed ${seed} --seconds 0`;
      throw new Error(`${cause.message}\nTo replay: ${replay}`, { cause });
    }
    return { ...tally, readers: cached.readers as number };
  };
}
