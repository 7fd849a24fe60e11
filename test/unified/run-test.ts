import { eventually } from '../support/wait';
import { assertOutcome, loadCollection } from './collection-data';
import type { Context } from './context';
import { createEntities } from './create-entities';
import { EntityMap } from './entity-map';
import { assertEvents } from './events';
import { check, checkFormat, type Fields, fieldsIn } from './format';
import { assertLogMessages } from './log-messages';
import { runOperation } from './run-operation';
import { INTERNAL_APP_NAME, type Site } from './sites';
import { assertSpans } from './spans';

/** How long a test's loops go on. */
const LOOP_MS = 1000;

/** Runs one test of a file, and gives its entities. However it ends, the site is left fit for the next one. */
export async function runTest(site: Site, file: Fields, test: Fields): Promise<EntityMap> {
  checkFormat(file, test);
  await site.settle();
  site.front?.routing?.misrouted.splice(0);
  for (const data of file.initialData ?? []) await loadCollection(site, data);
  const entities = new EntityMap();
  const context: Context = {
    site,
    entities,
    failPoints: [],
    uriOptions: failsHello(test) ? { heartbeatFrequencyMS: 500 } : {},
    signal: AbortSignal.timeout(LOOP_MS),
    run: (operation) => runOperation(operation, context),
  };
  try {
    try {
      await createEntities(file.createEntities ?? [], context);
      for (const operation of test.operations) await context.run(operation);
      for (const thread of entities.all('thread')) await thread.join();
    } finally {
      for (const client of entities.all('client')) client.isRecording = false;
      await disableFailPoints(context);
    }
    for (const expected of test.expectEvents ?? []) assertEvents(expected, entities);
    for (const expected of test.expectLogMessages ?? []) assertLogMessages(expected, entities);
    for (const expected of test.expectTracingMessages ?? []) assertSpans(expected, entities);
    for (const expected of test.outcome ?? []) await assertOutcome(site, expected, entities);
    const misrouted = site.front?.routing?.misrouted ?? [];
    check(misrouted.length === 0, `These went to another router or connection: ${misrouted.join(', ')}.`);
    return entities;
  } finally {
    await cleanUp(context);
  }
}

/** A monitor meets such a fail point only at its next check, so the format lets the checks come sooner. */
function failsHello(test: Fields): boolean {
  return [...fieldsIn(test.operations)].some(([key, value]) => key === 'failCommands' && value.includes('hello'));
}

async function disableFailPoints({ site, failPoints }: Context): Promise<void> {
  for (const name of new Set(failPoints.map(({ configureFailPoint }) => configureFailPoint))) {
    // This one hangs up while the server is still at work, and a batch that it failed is then tried a document at a time.
    if (name === 'onPrimaryTransactionalWrite') await writesEnded(site);
    await site.commandEverywhere('admin', { configureFailPoint: name, mode: 'off' });
  }
}

async function cleanUp({ site, entities }: Context): Promise<void> {
  await Promise.all(entities.all('cursor').map((cursor) => cursor.close()));
  await Promise.all(entities.all('client').map(({ client }) => client.close()));
  // A transaction that a fail point kept from ending still has its locks.
  if (entities.all('session').length > 0) {
    await site.commandEverywhere('admin', { killAllSessions: [] }).catch((error) => {
      if (error.codeName !== 'Interrupted') throw error;
    });
  }
  // A write that timed out, or that nothing acknowledges, must not land in the next test's collection.
  await writesEnded(site);
}

async function writesEnded(site: Site): Promise<void> {
  const writes = 'insert update delete remove bulkWrite findAndModify create createIndexes drop dropIndexes'.split(' ');
  // Not every server applies a filter to currentOp.
  const isTestsWrite = ({ active, connectionId, appName, op, command = {} }: Fields): boolean =>
    active && connectionId && appName !== INTERNAL_APP_NAME && writes.some((name) => name === op || name in command);
  // A mongos lists what its shards do, unless it is asked for its own operations.
  const local = { aggregate: 1, pipeline: [{ $currentOp: { localOps: true, allUsers: true } }], cursor: {} };
  const running = async (): Promise<Fields[]> => [
    ...(site.isSharded ? await site.commandEverywhere('admin', local) : []),
    ...(await site.command('admin', { currentOp: 1, active: true }))[0].inprog,
  ];
  await eventually(async () => !(await running()).some(isTestsWrite));
}
