import { type Document, ObjectId } from 'bson';
import type { Operation } from './operation';
import type { Work } from './tasks';

/** That of MongoDB 8.0. */
const WIRE_VERSION = 25;

export const objectIdOf = (number: number): ObjectId => new ObjectId(String(number).padStart(24, '0'));

function describe({ deployment, peer, request }: Operation): Document {
  const { server } = peer;
  const { primary, members, term, options } = deployment;
  const role = server.isRouter
    ? { msg: 'isdbgrid', serviceId: peer.isBalanced ? peer.processId : undefined }
    : {
        setName: 'rs0',
        setVersion: 1,
        hosts: members.map(({ address }) => address),
        me: server.address,
        primary: primary?.address,
        secondary: server !== primary,
        electionId: server === primary ? objectIdOf(term) : undefined,
      };
  return {
    [request.name === 'hello' ? 'isWritablePrimary' : 'ismaster']: server.isRouter || server === primary,
    helloOk: request.body.helloOk,
    ...role,
    topologyVersion: server.topologyVersion,
    maxBsonObjectSize: 16 * 1024 * 1024,
    maxMessageSizeBytes: 48_000_000,
    maxWriteBatchSize: options.maxWriteBatchSize ?? 100_000,
    logicalSessionTimeoutMinutes: 30,
    connectionId: peer.id,
    minWireVersion: 0,
    maxWireVersion: WIRE_VERSION,
    ok: 1,
  };
}

/** Answers at once, or when the server has changed from the version that the client knows; and so on, in a stream. */
export function* hello(operation: Operation, respond: (reply: Document, hasMore: boolean) => void): Work {
  const { peer, request } = operation;
  const { maxAwaitTimeMS, topologyVersion: known } = request.body;
  const streams = request.mayStream && known !== undefined;
  let counter = known?.processId.equals(peer.processId) ? known.counter : undefined;
  do {
    const isNews = (): boolean => !peer.isOpen || peer.server.topologyVersion.counter !== counter;
    if (!isNews()) yield { until: isNews, ms: Number(maxAwaitTimeMS) };
    counter = peer.server.topologyVersion.counter;
    respond(describe(operation), streams);
  } while (streams && peer.isOpen);
}
