// The soak's driver side. It has a process to itself, so that the heap, sockets and timers are the driver's alone.
import { once } from 'node:events';
import { setTimeout } from 'node:timers/promises';
import { Query, type Session } from '../../src';
import { Client } from '../../src/library';
import { Dice } from '../fuzz/dice';
import { watchResources } from './resources';
import { checkIsFault, DECK, OPERATIONS } from './workload';

export interface ClientOptions {
  uri: string;
  seed: number;
  operations: number;
  loops: number;
  /** Leaks a little of everything, to show that the checks can fail. */
  leak: boolean;
}

const { uri, seed, operations, loops, leak }: ClientOptions = JSON.parse(process.argv[2]);
const resources = watchResources();
// Idle connections go soon, so that the pool's size at rest does not depend on the last burst.
const client = new Client(uri, { maxIdleTimeMS: 500, maxPoolSize: loops - 2, serverMonitoringMode: 'poll' });
const tally = { done: {} as Record<string, number>, failed: {} as Record<string, number> };
const leaked: unknown[] = [];

async function runLoop(loop: number, phase: string, count: number) {
  for (let index = loop; index < count; index += loops) {
    const id = `${phase} ${index}`;
    const dice = new Dice(`${seed} ${id}`);
    const name = dice.pick(DECK);
    let session: Session | undefined;
    const startSession = () => (session = client.manager.startSession());
    let outcome = tally.done;
    try {
      await OPERATIONS[name][1]({ client, dice, id, loop, startSession });
    } catch (error) {
      checkIsFault(error);
      outcome = tally.failed;
    }
    outcome[name] = (outcome[name] ?? 0) + 1;
    await session?.endSession();
    if (session?.isDirty()) process.send!({ dirty: session.getLogicalSessionId().id.toString('hex') });
  }
}

async function leakEverything() {
  const other = new Client(uri);
  const session = other.manager.startSession();
  session.startTransaction();
  await other.db('soak').collection('items').findOne({}, { session });
  const cursor = await other.manager.executeQuery('soak.items', new Query({}, { batchSize: 1, comment: 'leak' }));
  leaked.push(cursor, session, Array(1e6).fill(0.5));
}

/** Collects garbage, which also kills dropped cursors, until the counts are down to `wanted` or the time is up. */
async function atRest(wanted: { sockets: number; timers: number }) {
  for (let round = 0; round < (leak ? 10 : 200); round++) {
    gc!();
    await setTimeout(100);
    const { sockets, timers } = resources.count();
    if (round >= 2 && sockets <= wanted.sockets && timers <= wanted.timers) break;
  }
  gc!();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return { heap: heapUsed + arrayBuffers, ...resources.count() };
}

/** Tells the soak, and waits while it looks at the server. */
async function report(message: object) {
  process.send!(message);
  await once(process, 'message');
}

async function main() {
  const run = (phase: string, count: number) =>
    Promise.all(Array.from({ length: loops }, (_, loop) => runLoop(loop, phase, count)));
  // The monitor's socket, and the timer of its next check.
  const idle = { sockets: 1, timers: 1 };
  await run('warm-up', Math.min(operations / 2, 20_000));
  await report({ baseline: await atRest(idle) });
  const startedAt = performance.now();
  await run('soak', operations);
  const seconds = (performance.now() - startedAt) / 1000;
  if (leak) await leakEverything();
  await report({ after: await atRest(idle), seconds, ...tally });
  await client.connect();
  await client.close();
  await report({ closed: resources.count() });
  process.disconnect();
}

// A rejection that nobody handles, here or in the driver, ends the process and fails the soak.
void main();
