// Draws a round's calls.
import { serverIsAtLeast } from '../support/server-version';
import { type Collection, collections, isOrdinary } from './collections';
import type { Dice } from './dice';
import type { Kind, Operation } from './operations';
import type { Limit, LookUp, Method, Transaction, Wave, Write } from './plan';

const named = (name: string): Collection => collections().find((each) => each.name === name)!;
const isCommand = (method: Method): boolean => method === 'executeBulkWriteCommand' || method === 'client.bulkWrite';

export class Calls {
  #count = 0;

  constructor(
    private readonly dice: Dice,
    private readonly round: number,
  ) {}

  /** Operations of mixed kinds, some of them bad. */
  mixed(limit?: Limit, isInTransaction = false): Write {
    const { dice } = this;
    const method = this.#method();
    const choices = [...collections(), named('spread')].filter((each) => !isInTransaction || isOrdinary(each));
    const drawn = Array.from({ length: isCommand(method) ? dice.between(1, 3) : 1 }, () => dice.pick(...choices));
    // MongoDB 8.3.7 refuses a good measurement when a `bulkWrite` comes back to a time series from another collection.
    const places = serverIsAtLeast('8.3') && drawn.some(({ options }) => options?.timeseries) ? [drawn[0]] : drawn;
    const badOneIn = isInTransaction ? dice.pick(0, 0, 0, 10) : dice.pick(0, 3, 8);
    // A command that holds an updateMany or a deleteMany is never retried.
    const isRetryable = dice.oneIn(2);
    const length = dice.between(1, isInTransaction ? 5 : 16);
    const write = this.#write(method, length, () => {
      const collection = dice.pick(...places);
      const kind = dice.pick(...collection.kinds.filter((each) => !isRetryable || !each.endsWith('Many')));
      // A stream sends about 1 MiB at a time.
      const isLarge = method === 'streamBulkWrite' && kind === 'insert' && isOrdinary(collection);
      const operation = this.#operation(collection, kind, badOneIn > 0 && dice.oneIn(badOneIn));
      return isLarge ? { ...operation, padding: 600_000 } : operation;
    });
    const throws = method === 'streamBulkWrite' && !isInTransaction && dice.oneIn(5);
    return { ...write, limit, ...(throws && { throwsAt: dice.below(length) }) };
  }

  /** One command, whose retry the server answers partly from its records and partly by failing again. */
  halfBad(): Write {
    const { dice } = this;
    const collection = dice.pick(...collections());
    const kind = dice.pick(...collection.kinds.filter((each) => each === 'insert' || each === 'increment'));
    return this.#write(this.#method(), dice.between(4, 12), () => this.#operation(collection, kind, dice.oneIn(2)));
  }

  /** Slow enough for a fault to strike midway. */
  slow(limit?: Limit): Write {
    const { dice } = this;
    const collection = named(dice.pick('plain', 'spread'));
    const kinds = dice.pick<Kind[]>(
      ['increment'],
      ['increment'],
      ['delete'],
      ['increment', 'updateMany', 'deleteMany'],
    );
    const side = dice.pick(0, undefined);
    const write = this.#write(this.#method(), dice.between(10, 24), () => {
      const operation = this.#operation(collection, dice.pick(...kinds), false);
      return { ...operation, side: side ?? operation.side, sleepMS: operation.kind.endsWith('Many') ? 3 : 12 };
    });
    return { ...write, limit };
  }

  /** More errors than one reply holds. */
  manyErrors(): Write {
    const [name, length] = this.dice.pick(['quotes10k', 2000], ['quotes300k', 100]);
    const write = this.#write(this.#method(), length, (at) => this.#invalid(named(name), at % 10 !== 0));
    return { ...write, ordered: false };
  }

  /** More upserted ids than one reply holds, or than a `bulkWrite` command keeps. */
  manyResults(): Write {
    const method = serverIsAtLeast('8.0') ? 'executeBulkWriteCommand' : 'executeBulkWrite';
    const upsert = () => ({ ...this.#operation(named('plain'), 'upsert', false), padding: 100_000 });
    return { ...this.#write(method, 360, upsert), verboseResults: true };
  }

  transaction(limit?: Limit): Transaction {
    const { dice } = this;
    const method = dice.pick('withTransaction', 'commitTransaction');
    const isManual = method === 'commitTransaction';
    const draw = () => this.mixed(isManual && dice.oneIn(3) ? limit : undefined, true);
    const writes = Array.from({ length: dice.between(1, 3) }, draw);
    return { method, writes, limit, commits: dice.pick(0, 1, 2, 2, 3, 3, 4), goesOn: isManual && dice.oneIn(2) };
  }

  /** Two waves, since the first may be spent on learning what kind of collection it is. */
  waves(): Wave[] {
    const { dice } = this;
    const collection = dice.pick(...collections(), named('plain'));
    const isFlood = collection.name === 'quotes300k' && dice.oneIn(2);
    const searched = named(dice.pick('plain', 'spread', 'collated'));
    const insert = (at: number) =>
      isFlood ? this.#invalid(collection, at % 16 !== 0) : this.#operation(collection, 'insert', dice.oneIn(5));
    return [dice.between(2, 6), isFlood ? 70 : dice.between(4, 24)].map((length) => ({
      inserts: Array.from({ length }, (_, at) => this.#write('insertOne', 1, () => insert(at))),
      lookUps: Array.from({ length: dice.below(8) }, () => this.#lookUp(searched)),
    }));
  }

  #method(): Method {
    const commands: Method[] = serverIsAtLeast('8.0') ? ['executeBulkWriteCommand', 'client.bulkWrite'] : [];
    return this.dice.pick('executeBulkWrite', 'collection.bulkWrite', 'streamBulkWrite', ...commands);
  }

  #write(method: Write['method'], length: number, draw: (at: number) => Omit<Operation, 'mark'>): Write {
    const id = this.#count++;
    const latitude = Number(`1.${1000 + id}7`);
    const operations = Array.from({ length }, (_, at) => ({ mark: this.#mark(id, at), ...draw(at), latitude }));
    if (method === 'insertOne') return { id, method, operations };
    const verboseResults = isCommand(method) ? this.dice.oneIn(2) : undefined;
    const ordered = this.dice.oneIn(2);
    // A mongos of 8.0.23 can crash on an unordered `bulkWrite` that has both errors and an update without the shard key.
    if (isCommand(method) && !ordered && !serverIsAtLeast('8.1'))
      for (const each of operations) delete each.isBroadcast;
    return { id, method, operations, ordered, verboseResults };
  }

  #operation({ name, flaws }: Collection, kind: Kind, isBad: boolean): Omit<Operation, 'mark'> {
    const { dice, round } = this;
    const canBeBad = kind !== 'upsert' && kind !== 'delete';
    const flaw = !isBad || !canBeBad ? undefined : kind === 'insert' ? dice.pick(...flaws) : 'bad target';
    const isBroadcast = (kind === 'increment' && dice.oneIn(8)) || undefined;
    return { round, collection: name, kind, side: dice.below(2), flaw, isBroadcast };
  }

  #invalid(collection: Collection, isBad: boolean): Omit<Operation, 'mark'> {
    return { ...this.#operation(collection, 'insert', false), flaw: isBad ? 'invalid' : undefined };
  }

  /** Under a collation an id has two spellings. */
  #lookUp({ name }: Collection): LookUp {
    const id = this.#mark(this.#count++, 0);
    const spellings = this.dice.pick([], [id], [id], [id.toUpperCase()], [id, id.toUpperCase()]);
    return { collection: name, id, documents: spellings.map((_id, side) => ({ _id, side, round: this.round })) };
  }

  #mark(call: number, index: number): string {
    return `m${this.round}.${call}.${index};`;
  }
}
