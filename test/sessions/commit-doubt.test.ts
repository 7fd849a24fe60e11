// Once a commit may have run, no later failure says that it did not, unless the server has no such transaction.
import { failureOf } from '../driver/harness';
import { OVERLOADED } from '../driver/writes/outcomes';
import { useReplicaSet } from '../support/deployments';
import { TcpProxy } from '../support/tcp-proxy';
import { insert, TRANSIENT, UNKNOWN_COMMIT, useClients, useFailCommand } from './harness';

const set = useReplicaSet({ members: 1 });
const fail = useFailCommand(set);
const connect = useClients(set);
let proxy: TcpProxy;
beforeEach(async () => (proxy = await TcpProxy.start(set.members[0])));
afterEach(() => proxy.stop());

const CLAIMS = [UNKNOWN_COMMIT, TRANSIENT, 'NoWritesPerformed', 'RetryableError'];
const claimsOf = (error) => CLAIMS.filter((label) => error.hasErrorLabel(label));

/** Loses the replies to this many commits, and then calls `after`. */
function loseCommits(count: number, after: () => Promise<unknown> | unknown) {
  proxy.onReply = async ({ name }) => {
    if (name !== 'commitTransaction' || count-- <= 0) return undefined;
    if (count === 0) await after();
    return 'cut';
  };
}

async function begun() {
  const client = connect({ uri: proxy.uri });
  const session = client.manager.startSession();
  session.startTransaction();
  await insert(client, { session });
  return { client, session };
}

const FAILURES: [string, object][] = [
  ['overloaded', OVERLOADED],
  ['overloaded, with no word on writes', { errorCode: 462, errorLabels: OVERLOADED.errorLabels.slice(0, 2) }],
  ['out of time for a lock', { errorCode: 24 }],
  ['refusing', { errorCode: 13 }],
];

describe.each([1, 2])('after %d lost replies', (lost) => {
  test.each(FAILURES)('a server that is %s leaves the commit unknown', async (_, data) => {
    const { client, session } = await begun();
    loseCommits(lost, () => fail(['commitTransaction'], data, 'alwaysOn'));
    for (let call = 0; call < 2; call++)
      expect(claimsOf(await failureOf(session.commitTransaction()))).toEqual([UNKNOWN_COMMIT]);
    await fail(['commitTransaction'], data, 'off');
    await session.commitTransaction();
    expect(await client.stored()).toHaveLength(1);
  });
});

test.each(FAILURES)(
  'withTransaction does not run a committed transaction again when the server is %s',
  async (_, data) => {
    const client = connect({ uri: proxy.uri });
    loseCommits(2, () => fail(['commitTransaction'], data, { times: 4 }));
    await client.manager.startSession().withTransaction((session) => insert(client, { session }));
    expect([client.sent('insert').length, (await client.stored()).length]).toEqual([1, 1]);
  },
);

test('a commit that succeeded is not denied when it is repeated', async () => {
  const { session } = await begun();
  await session.commitTransaction();
  await fail(['commitTransaction'], OVERLOADED, 'alwaysOn');
  expect(claimsOf(await failureOf(session.commitTransaction()))).toEqual([UNKNOWN_COMMIT]);
});

test('close() leaves a commit that was sent unknown', async () => {
  const { client, session } = await begun();
  loseCommits(1, () => void client.manager.close());
  const error = await failureOf(session.commitTransaction());
  expect([error.name, claimsOf(error)]).toEqual(['LogicException', [UNKNOWN_COMMIT]]);
});

test('a commit that was only ever turned away says that nothing was written', async () => {
  const { client, session } = await begun();
  await fail(['commitTransaction'], OVERLOADED, 'alwaysOn');
  expect(claimsOf(await failureOf(session.commitTransaction()))).toEqual(['NoWritesPerformed', 'RetryableError']);
  expect(await client.stored()).toEqual([]);
});

test('NoSuchTransaction clears the doubt', async () => {
  const { client, session } = await begun();
  proxy.onRequest = ({ name }) => (name === 'commitTransaction' ? 'cut' : undefined);
  expect(claimsOf(await failureOf(session.commitTransaction()))).toEqual([UNKNOWN_COMMIT]);
  proxy.onRequest = undefined;
  await set.members[0].command('admin', { killAllSessions: [] }).catch(() => undefined);
  expect([claimsOf(await failureOf(session.commitTransaction())), await client.stored()]).toEqual([[TRANSIENT], []]);
});
