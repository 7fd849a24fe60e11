import type { Document } from 'bson';
import { KEPT } from '../../checks/means';
import { positionOf } from '../../model/reads';
import { COUNTERS } from '../client';
import type { Step } from '../scenario';
import type { Stage } from '../stage';
import { sendAlone } from './writes';

/** The documents of `db.long`: three batches. */
export const LONG = Array.from({ length: 210 }, (_, _id) => ({ _id }));
/** Below every `timeoutMS` of a client, as the driver demands. */
const AWAIT_MS = 80;

/** A cursor over `db.long` that checks each document. */
export class Reader {
  #count = 0;

  private constructor(
    private readonly stage: Stage,
    readonly cursor: any,
  ) {}

  /** Reads the first document too, since only then has every kind of cursor been to the server. */
  static async open(stage: Stage, call: object, query: object = {}): Promise<Reader> {
    const reader = new Reader(stage, await stage.call('find', () => stage.client.find('long', {}, query, call)));
    await reader.readTo(1);
    return reader;
  }

  readTo(count: number): Promise<void> {
    return this.stage.call('next', async () => {
      while (this.#count < count) this.#expect(await this.cursor.next());
    });
  }

  async toArray(): Promise<void> {
    const rest = await this.stage.call<Document[]>('toArray', () => this.cursor.toArray());
    for (let i = 0; this.#count < LONG.length || i < rest.length; i++) this.#expect(rest[i]);
  }

  /** Leaves a loop over the cursor, or over its stream. */
  breakAt(count: number, source = this.cursor): Promise<void> {
    return this.stage.call('a loop', async () => {
      for await (const document of source) {
        this.#expect(document);
        if (this.#count >= count) return;
      }
      this.#expect(undefined);
    });
  }

  #expect(document: Document | undefined): void {
    const id = this.#count++;
    if (document?._id === id) return;
    // As with `mongodb`, a drop-in's cursor just ends when its client is closed.
    if (document == null && this.stage.closing && this.stage.scenario.api === 'drop-in') return;
    this.stage.report('A cursor skips or repeats a document', `${document?._id} for ${id}`);
  }
}

export async function cursor(stage: Stage, { after = 1, ending, limit, inSession }: Step<'cursor'>): Promise<void> {
  const { world } = stage;
  const read = async (session?: object): Promise<void> => {
    const query = ending === 'keep' ? { comment: KEPT } : {};
    const reader = await Reader.open(stage, { session, ...stage.optionsOf(limit) }, query);
    const { cursor } = reader;
    world.collector.adopt(cursor);
    try {
      if (ending === 'break') return await reader.breakAt(after);
      if (ending === 'stream') return await reader.breakAt(after, cursor.stream());
      await reader.readTo(after).catch(async (error) => {
        // A failed read leaves a cursor to its caller.
        if (ending !== 'drop' && ending !== 'keep') await stage.call('cursor.close', () => cursor.close());
        throw error;
      });
      if (ending === 'toArray') await reader.toArray();
      if (ending === undefined) await stage.call('cursor.close', () => cursor.close());
    } finally {
      if (ending === 'drop') {
        await world.sleep(world.random.pick(0, 1, 50));
        world.note('a cursor is collected');
        world.collector.collect(cursor);
      }
    }
  };
  await (inSession ? stage.withSession(ending === 'keep' ? 'kept' : 0, ({ session }) => read(session)) : read());
}

/** Closes a cursor while `read` waits on it. Only a failure before that is the step's. */
async function closeWhileReading(stage: Stage, cursor: any, ms: number, read: () => Promise<unknown>): Promise<void> {
  let isClosed = false;
  const reading = stage.background(stage.call('a read', read).catch((error) => isClosed || Promise.reject(error)));
  await stage.world.sleep(ms);
  isClosed = true;
  await stage.call('cursor.close', () => cursor.close());
  await reading;
}

export async function tail(stage: Stage, { closeAfter }: Step<'tail'>): Promise<void> {
  const query = { tailable: true, awaitData: true, maxAwaitTimeMS: AWAIT_MS };
  const cursor = await stage.call('find', () => stage.client.find('capped', {}, query, {}));
  await closeWhileReading(stage, cursor, closeAfter, () => cursor.next().then(() => cursor.next()));
}

/** Whatever befalls it, a change stream gives each change since it was opened once, and in order. */
export async function watch(stage: Stage, { closeAfter, inserts = 0 }: Step<'watch'>): Promise<void> {
  const { log } = stage.world.deployment.storage;
  const open = () => [stage.client.collection('counters').watch([], { maxAwaitTimeMS: AWAIT_MS })];
  const [stream] = await stage.call('watch', open);
  let last: number | undefined;
  const expect = (event: Document): void => {
    const position = positionOf(event._id);
    const isNext = log.findIndex(({ namespace }, at) => at >= (last ?? 0) && namespace === COUNTERS) === position - 1;
    if (last !== undefined && !isNext && (hasEvent || position > last))
      stage.report('A change stream skips or repeats a change', `${position} after ${last}`);
    [last, hasEvent] = [position, true];
  };
  let hasEvent = false;
  try {
    const first = await stage.call('tryNext', () => stream.tryNext());
    if (first === null) last = log.length;
    else expect(first);
    for (let i = 0; i < inserts; i++)
      void stage.background(stage.world.sleep(i * 7).then(() => sendAlone(stage, stage.ledger.add('insert'))));
    await closeWhileReading(stage, stream, closeAfter, async () => {
      for await (const event of stream) expect(event);
    });
  } finally {
    await stage.call('stream.close', () => stream.close());
  }
}
