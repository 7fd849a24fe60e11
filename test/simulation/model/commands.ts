// A command's way through a server: admission, the server's role, the session, the command itself, and the reply.
import { Binary, type Document } from 'bson';
import { endsTransaction, isWrite, namespaceOf, needsPrimary, type Operation } from './operation';
import { aggregate, find, listCollections, listIndexes, timeOf } from './reads';
import { Refusal } from './refusal';
import { labelsOf, type Transaction } from './sessions';
import type { Work } from './tasks';
import { bulkWrite, write } from './writes';

const OVERLOAD_LABELS = ['SystemOverloadedError', 'RetryableError', 'NoWritesPerformed'];
const SIGNATURE = { hash: new Binary(Buffer.alloc(20)), keyId: 0n };

const ending = (state: 'committed' | 'aborted') => (operation: Operation) =>
  void operation.deployment.sessions.end(operation.transaction as Transaction, state);

function createIndexes({ request, deployment }: Operation): undefined {
  const { indexes } = deployment.storage.collection(namespaceOf(request));
  for (const index of request.body.indexes)
    if (!indexes.some(({ name }) => name === index.name)) indexes.push({ v: 2, ...index });
}

/** The commands that never wait. */
const PROMPT: Record<string, (operation: Operation) => Document | undefined> = {
  find,
  aggregate,
  listCollections,
  listIndexes,
  createIndexes,
  create: ({ request, deployment }) => void deployment.storage.collection(namespaceOf(request)),
  killCursors: (operation) => operation.deployment.cursors.killCursors(operation),
  commitTransaction: ending('committed'),
  abortTransaction: ending('aborted'),
  // A server only notes these, and frees what they hold minutes later.
  endSessions: () => undefined,
  refreshSessions: () => undefined,
  ping: () => undefined,
};

function* checkRole({ request, peer: { server }, deployment }: Operation): Work {
  const isRead = /^(find|aggregate|list.*)$/.test(request.name);
  const wantsPrimary = isRead && (request.body.$readPreference?.mode ?? 'primary') === 'primary';
  if (server === deployment.primary || !(wantsPrimary || needsPrimary(request))) return;
  if (!server.isRouter) throw new Refusal(needsPrimary(request) ? 'NotWritablePrimary' : 'NotPrimaryNoSecondaryOk');
  if (deployment.primary === undefined) yield { until: () => deployment.primary !== undefined };
}

function* dispatch(operation: Operation): Work<Document | undefined> {
  const { request, treatment, deployment } = operation;
  if (isWrite(request)) return yield* (request.name === 'bulkWrite' ? bulkWrite : write)(operation);
  if (request.name === 'getMore') return yield* deployment.cursors.getMore(operation);
  if (!Object.hasOwn(PROMPT, request.name)) throw new Error(`The model has no command "${request.name}".`);
  if (treatment.workMS) yield { ms: treatment.workMS };
  return PROMPT[request.name](operation);
}

function concernErrorOf({ request, treatment: { concernError }, transaction }: Operation): Document | undefined {
  if (!concernError || !(transaction ? endsTransaction(request) : isWrite(request))) return undefined;
  const refusal = new Refusal(concernError === 'retryable' ? 'ExceededTimeLimit' : 'WriteConcernFailed');
  return { writeConcernError: refusal.fields, errorLabels: labelsOf(request, refusal) };
}

function* outcomeOf(operation: Operation): Work<Document> {
  const { request, treatment, deployment, peer } = operation;
  const { sessions } = deployment;
  if (treatment.overloaded)
    return { ok: 0, ...new Refusal('IngressRequestRateLimitExceeded').fields, errorLabels: OVERLOAD_LABELS };
  try {
    yield* checkRole(operation);
    yield* sessions.checkOut(operation);
    const fields = yield* dispatch(operation);
    const recoveryToken = peer.server.isRouter && operation.transaction ? { recoveryShardId: 'shard' } : undefined;
    return { ...fields, ...concernErrorOf(operation), recoveryToken, ok: 1 };
  } catch (refusal) {
    if (!(refusal instanceof Refusal)) throw refusal;
    if (operation.transaction) sessions.end(operation.transaction, 'failed');
    const topologyVersion = refusal.isStateChange ? peer.server.topologyVersion : undefined;
    return { ok: 0, ...refusal.fields, errorLabels: labelsOf(request, refusal), topologyVersion };
  } finally {
    // A router runs a connection's commands to their end before it sees that the connection is gone.
    if (operation.transaction && peer.isBalanced && !peer.isOpen) peer.abandon();
    sessions.checkIn(operation);
  }
}

export function* runCommand(operation: Operation, respond: (reply: Document) => void): Work {
  const reply = yield* outcomeOf(operation);
  const operationTime = timeOf(operation.deployment.storage.log.length);
  respond({ ...reply, $clusterTime: { clusterTime: operationTime, signature: SIGNATURE }, operationTime });
}
