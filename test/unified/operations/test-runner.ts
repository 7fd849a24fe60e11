// The format's special operations, whose object is "testRunner".
import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { Command, type TopologyDescriptionView } from '../../../src';
import { eventually } from '../../support/wait';
import type { ClientEntity } from '../client-entity';
import type { Context } from '../context';
import { createEntities } from '../create-entities';
import { countEvents } from '../events';
import { check, fail, type Fields } from '../format';
import { show } from '../match';
import { type Definition, type Definitions, step } from './definition';
import { loop } from './loop';

/** How long the format lets a wait take. */
const WAIT_MS = 10_000;

const isPinned = (_: Context, { session }: Fields): boolean => session.getServer() !== null;
const isDirty = (_: Context, { session }: Fields): boolean => session.isDirty();

export const TEST_RUNNER: Definitions<Context> = {
  createEntities: step('entities', '', (context, args) => createEntities(args.entities, context)),
  loop,
  wait: step('ms', '', (_, { ms }) => sleep(ms)),

  failPoint: step('client failPoint', '', (context, args) => {
    context.failPoints.push(args.failPoint);
    return clientOf(context, args).command(args.failPoint);
  }),
  targetedFailPoint: step('session failPoint', '', async ({ failPoints }, { session, failPoint }) => {
    const server = session.getServer();
    check(server, 'targetedFailPoint needs a session that is pinned.');
    failPoints.push(failPoint);
    await server.executeCommand('admin', new Command(failPoint), { timeoutMS: 0 });
  }),

  runOnThread: step('thread operation', '', (context, { thread, operation }) =>
    context.entities.get(thread, 'thread').run(() => context.run(operation)),
  ),
  waitForThread: step('thread', '', async ({ entities }, { thread }) => {
    let isDone = false;
    const joining = entities.get(thread, 'thread').join();
    joining.catch(() => undefined).then(() => (isDone = true));
    await waitFor(`The thread "${thread}"`, () => isDone);
    await joining;
  }),
  waitForEvent: step('client event count', '', (context, args) =>
    waitFor(`${show(args.event)} ${args.count} times`, () => eventCount(context, args) >= args.count),
  ),
  recordTopologyDescription: step('client id', '', (context, args) =>
    context.entities.set(args.id, 'topologyDescription', clientOf(context, args).topology),
  ),
  waitForPrimaryChange: step('client priorTopologyDescription', 'timeoutMS', (context, args) => {
    const prior = primaryOf(context.entities.get(args.priorTopologyDescription, 'topologyDescription'));
    const client = clientOf(context, args);
    return waitFor('A new primary', () => (primaryOf(client.topology!) ?? prior) !== prior, args.timeoutMS);
  }),

  assertEventCount: assertion('client event count', eventCount, ({ count }) => count),
  assertTopologyType: assertion(
    'topologyDescription topologyType',
    ({ entities }, args) => entities.get(args.topologyDescription, 'topologyDescription').type,
    ({ topologyType }) => topologyType,
  ),
  assertNumberConnectionsCheckedOut: assertion(
    'client connections',
    (context, args) => clientOf(context, args).checkedOut,
    ({ connections }) => connections,
  ),
  assertSessionTransactionState: assertion(
    'session state',
    (_, { session }) => session.getTransactionState(),
    ({ state }) => state,
  ),
  assertSessionPinned: assertion('session', isPinned, () => true),
  assertSessionUnpinned: assertion('session', isPinned, () => false),
  assertSessionDirty: assertion('session', isDirty, () => true),
  assertSessionNotDirty: assertion('session', isDirty, () => false),
  assertSameLsidOnLastTwoCommands: assertion('client', repeatsLsid, () => true),
  assertDifferentLsidOnLastTwoCommands: assertion('client', repeatsLsid, () => false),
  assertCollectionExists: assertion('databaseName collectionName', hasCollection, () => true),
  assertCollectionNotExists: assertion('databaseName collectionName', hasCollection, () => false),
  assertIndexExists: assertion('databaseName collectionName indexName', hasIndex, () => true),
  assertIndexNotExists: assertion('databaseName collectionName indexName', hasIndex, () => false),
};

function assertion(
  required: string,
  actualOf: (context: Context, args: Fields) => unknown,
  expectedOf: (args: Fields) => unknown,
): Definition<Context> {
  return step(required, '', async (context, args) => {
    const [actual, expected] = [await actualOf(context, args), expectedOf(args)];
    if (actual !== expected) fail(`Of ${show(args)}: expected ${expected}, and found ${actual}.`);
  });
}

async function waitFor(what: string, holds: () => boolean, timeoutMS = WAIT_MS): Promise<void> {
  // Once outside, so that a malformed argument fails at once and under its own name.
  if (!holds())
    await eventually(holds, { timeoutMS }).catch(() => fail(`${what}: still waiting after ${timeoutMS} ms.`));
}

function clientOf({ entities }: Context, { client }: Fields): ClientEntity {
  return entities.get(client, 'client');
}

function eventCount(context: Context, args: Fields): number {
  return countEvents(args.event, clientOf(context, args).events, context.entities);
}

function primaryOf({ servers }: TopologyDescriptionView): string | undefined {
  return [...servers.values()].find(({ type }) => type === 'RSPrimary')?.address;
}

function repeatsLsid(context: Context, args: Fields): boolean {
  const started = clientOf(context, args).events.filter(({ name }) => name === 'commandStartedEvent');
  const [first, second] = started.slice(-2).map(({ event }) => event.command.lsid);
  check(first && second, 'The client has not sent two commands with an lsid.');
  return isDeepStrictEqual(first, second);
}

async function hasCollection({ site }: Context, { databaseName, collectionName }: Fields): Promise<boolean> {
  return (await site.command(databaseName, { listCollections: 1 })).some(({ name }) => name === collectionName);
}

async function hasIndex(context: Context, args: Fields): Promise<boolean> {
  if (!(await hasCollection(context, args))) return false;
  const indexes = await context.site.command(args.databaseName, { listIndexes: args.collectionName });
  return indexes.some(({ name }) => name === args.indexName);
}
