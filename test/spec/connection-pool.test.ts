import { setTimeout as sleep } from 'node:timers/promises';
import type { Connection } from '../../src/connection/connection';
import { Connector } from '../../src/connection/connector';
import { Deadline } from '../../src/connection/deadline';
import { Pool } from '../../src/connection/pool/pool';
import { ConnectionException, ConnectionTimeoutException, LogicException } from '../../src/errors/exceptions';
import { EventHub } from '../../src/monitoring/event-hub';
import { resolveSettings } from '../../src/options/settings';
import { useStandalone } from '../support/deployments';
import { recordEvents } from '../support/events';
import { describeSpec, specTest } from '../support/specs';
import { eventually } from '../support/wait';

const AREA = 'connection-monitoring-and-pooling/tests/cmap-format';
const ERRORS = {
  PoolClosedError: LogicException,
  PoolClearedError: ConnectionException,
  WaitQueueTimeoutError: ConnectionTimeoutException,
};

/** The files name events in upper camel case; subscribers' methods are in lower. */
const methodOf = (type: string) => type[0].toLowerCase() + type.slice(1);

/** The format's matching rules as a Jest pattern: 42 stands for any value, and an object may have more fields. */
function pattern(expected: unknown): unknown {
  if (expected === 42 || expected === '42') return expect.anything();
  if (Array.isArray(expected)) return expected.map(pattern);
  if (typeof expected !== 'object' || expected === null) return expected;
  return expect.objectContaining(Object.fromEntries(Object.entries(expected).map(([k, v]) => [k, pattern(v)])));
}

async function run(spec, uri: string) {
  // The pool has no background thread, so the format tells us to ignore its interval.
  const uriOptions = { ...spec.poolOptions };
  delete uriOptions.backgroundThreadIntervalMS;
  const settings = resolveSettings(uri, uriOptions, {});
  const connector = new Connector(settings);
  const { subscriber, events, named } = recordEvents();
  const hub = new EventHub();
  hub.add(subscriber);
  const pool: Pool = new Pool(settings.hosts[0], settings.options, hub, {
    establish: async (connection, deadline) => {
      if (spec.style === 'integration') await connector.establish(connection, 'application', deadline);
    },
    // The topology's part.
    onEstablishError(error: ConnectionException, connection) {
      if (connection.generation === pool.generationOf() && !error.hasErrorLabel('SystemOverloadedError')) {
        pool.clear({ cause: error });
      }
    },
  });
  const threads = new Map<string, Promise<unknown>>();
  const connections = new Map<string, Connection>();
  const thread = (name: string) => threads.get(name) ?? Promise.reject(new Error(`${name} was not started.`));
  const operations = {
    start: ({ target }) => threads.set(target, Promise.resolve()),
    wait: ({ ms }) => sleep(ms),
    waitForThread: ({ target }) => thread(target),
    waitForEvent: ({ event, count, timeout }) =>
      eventually(() => named(methodOf(event)).length >= count, { timeoutMS: timeout }),
    checkOut: async ({ label }) => connections.set(label, pool.tryCheckOut() ?? (await pool.checkOut(Deadline.NONE))),
    checkIn: ({ connection }) => pool.checkIn(connections.get(connection)),
    clear: ({ interruptInUseConnections }) => pool.clear({ interruptInUseConnections }),
    close: () => pool.close(),
    ready: () => pool.ready(),
  };
  expect(Object.keys(operations)).toEqual(expect.arrayContaining(spec.operations.map(({ name }) => name)));

  let error;
  try {
    for (const operation of spec.operations) {
      const perform = () => operations[operation.name](operation);
      if (operation.thread === undefined) await perform();
      else {
        const queued = thread(operation.thread).then(perform);
        queued.catch(() => undefined); // Only waitForThread passes a thread's failure on.
        threads.set(operation.thread, queued);
      }
    }
  } catch (thrown) {
    error = thrown;
  }
  const ignored = (spec.ignore ?? []).map(methodOf);
  const actual = events.filter(({ name }) => !ignored.includes(name));
  pool.close();

  if (spec.error === undefined) expect(error).toBeUndefined();
  else {
    const { type, message = '', ...fields } = spec.error;
    expect(error?.constructor).toBe(ERRORS[type] ?? type);
    // Ours go on to say which server, and what holds its pool.
    expect(error.message.slice(0, message.length)).toBe(message);
    expect(error).toEqual(pattern(fields));
  }
  const expected = (spec.events ?? []).map(({ type, ...fields }) => pattern({ name: methodOf(type), ...fields }));
  expect(actual.slice(0, expected.length)).toEqual(expected);
}

describeSpec(
  'connection pool, with no server',
  AREA,
  (file) => {
    const spec = JSON.parse(file.text);
    specTest(file, spec.description, () => {
      expect(spec).toMatchObject({ version: 1, style: 'unit' });
      return run(spec, 'mongodb://127.0.0.1/');
    });
  },
  { filter: (file) => JSON.parse(file.text).style !== 'integration' },
);

describe('on a real server', () => {
  const server = useStandalone();

  describeSpec(
    'connection pool',
    AREA,
    (file) => {
      const spec = JSON.parse(file.text);
      specTest(file, spec.description, async () => {
        const { version } = await server.command('admin', { buildInfo: 1 });
        const compare = (other: string) => version.localeCompare(other, 'en', { numeric: true });
        const allows = ({ minServerVersion: min, maxServerVersion: max }) =>
          (!min || compare(min) >= 0) && (!max || compare(max) <= 0);
        // Jest cannot skip a test that has begun, and one that did not run must not pass.
        if (spec.runOn && !spec.runOn.some(allows))
          throw new Error(`Not for mongod ${version}: list it in skips.json.`);
        if (spec.failPoint) await server.command('admin', spec.failPoint);
        try {
          await run(spec, server.uri);
        } finally {
          const name = spec.failPoint?.configureFailPoint;
          if (name) await server.command('admin', { configureFailPoint: name, mode: 'off' });
        }
      });
    },
    { filter: (file) => JSON.parse(file.text).style === 'integration' },
  );
});
