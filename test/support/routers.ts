// What a mongos adds to a mongod, as far as a proxy can show it.
import type { Frame, ProxyLink, Verdict } from './tcp-proxy';
import { TcpProxy } from './tcp-proxy';

const MEMBER_FIELDS = 'setName setVersion hosts primary me secondary electionId lastWrite'.split(' ');

/**
 * A router knows only its own cursors and transactions, while the mongod behind the proxies knows them all. So this notes
 * where each began, and lists the commands that went elsewhere. It also gives transactions a `recoveryToken`.
 */
export class Routing {
  readonly misrouted: string[] = [];
  readonly #owners = new Map<string, ProxyLink | TcpProxy>();

  /** Behind a load balancer, nothing but the same connection is sure to reach the same router. */
  watch(proxy: TcpProxy, pinnedTo: 'connection' | 'server'): void {
    const ownerOf = ({ link }: Frame) => (pinnedTo === 'connection' ? link : proxy);
    const { onRequest } = proxy;
    proxy.onRequest = (request) => {
      const { getMore, killCursors, cursors } = request.body;
      const transaction = transactionOf(request);
      const ids = killCursors ? cursors : getMore ? [getMore] : [];
      for (const key of [...ids.map((id) => `cursor ${id}`), transaction]) {
        if ((this.#owners.get(key) ?? ownerOf(request)) !== ownerOf(request))
          this.misrouted.push(`${request.name} of ${key}`);
      }
      // The reply renews it. A network error, like a transient one, frees the session to go anywhere.
      if (transaction) this.#owners.delete(transaction);
      return onRequest?.(request);
    };
    proxy.onReply = (reply): Verdict => {
      const { cursor, errorLabels } = reply.body;
      const transaction = transactionOf(reply.request);
      if (cursor && String(cursor.id) !== '0') this.#owners.set(`cursor ${cursor.id}`, ownerOf(reply));
      if (transaction === undefined) return undefined;
      if (!errorLabels?.includes('TransientTransactionError')) this.#owners.set(transaction, ownerOf(reply));
      return reply.with({ recoveryToken: { recoveryShardId: 'shard0' } });
    };
  }
}

/** Names the transaction of a statement. Any router may be asked to commit or abort. */
function transactionOf({ body, name }: Frame): string | undefined {
  if (body.autocommit !== false || name === 'commitTransaction' || name === 'abortTransaction') return undefined;
  return `transaction ${body.txnNumber} of ${body.lsid.id}`;
}

/**
 * A proxy that poses as a mongos in front of a replica set's primary. A `failCommand` set through it meets only its own
 * connections, because its address is put before the `appName` of both.
 */
export async function startMongos(target: { port: number }): Promise<TcpProxy> {
  const proxy = await TcpProxy.start(target);
  const own = (appName = ''): string => `${proxy.address} ${appName}`;
  proxy.helloChanges = () => ({
    msg: 'isdbgrid',
    ...Object.fromEntries(MEMBER_FIELDS.map((name) => [name, undefined])),
  });
  proxy.onRequest = (request) => {
    const { client, configureFailPoint, data } = request.body;
    if (request.isHello && client)
      return request.with({ client: { ...client, application: { name: own(client.application?.name) } } });
    if (configureFailPoint === 'failCommand' && data)
      return request.with({ data: { ...data, appName: own(data.appName) } });
    return undefined;
  };
  return proxy;
}
