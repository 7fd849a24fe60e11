import { Random } from '../random';
import * as words from './lines';
import type { Line } from './script';

/**
 * Three sessions that meet on five documents, in and out of transactions, with retries. Unless it `isTidy`, some
 * numbers are out of turn, and some statements follow their transaction's end.
 */
export function randomScript(seed: number, isTidy: boolean): Line[] {
  const { abort, adding, commit, find, insert, numbered, plusOne, remove, starting, update, within } = words;
  const random = new Random(seed);
  const id = () => random.integer(1, 5);
  const write = (): Line => {
    const inserts = insert(...random.list(1, 2, id));
    const updates = update(...random.list(1, 2, () => plusOne(id(), random.chance(0.5))));
    return adding(random.pick(inserts, updates, updates, remove({ _id: id() })), { ordered: random.chance(0.5) });
  };
  const statement = () => (random.chance(0.25) ? find({ filter: { _id: { $in: [id(), id(), id()] } } }) : write());
  const sessions = [0, 1, 2].map((session) => ({ session, number: 1, isTransaction: false, last: find() }));
  return random.list(30, 30, () => {
    const state = random.pick(...sessions);
    const { session } = state;
    const begin = (how: typeof starting, base: Line): Line => {
      state.isTransaction = how === starting;
      return (state.last = how(session, ++state.number, base));
    };
    const go = (base: Line): Line => {
      state.last = within(session, state.number + (isTidy ? 0 : random.pick(0, 0, 0, 0, 0, 0, 1, -1)), base);
      if (isTidy && (base === commit || base === abort)) state.isTransaction = false;
      return state.last;
    };
    if (state.isTransaction && random.chance(0.7)) return go(random.pick(statement(), statement(), commit, abort));
    if (!state.isTransaction && random.chance(0.3)) return state.last;
    return random.pick(
      statement,
      () => begin(numbered, write()),
      () => begin(starting, statement()),
    )();
  });
}
