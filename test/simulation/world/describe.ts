// Commands, replies and errors as a trace shows them. Nothing here may depend on an earlier world, as a request id does.
import type { Document } from 'bson';
import type { Deployment } from '../model/deployment';
import type { Exchange } from './network';

const words = (...parts: unknown[]): string => parts.filter(Boolean).join(' ');

export function describeRequest({ name, body, link, verdict }: Exchange, deployment: Deployment): string {
  const statements: Document[] | undefined = body.documents ?? body.updates ?? body.deletes ?? body.ops;
  const idOf = (each: Document): unknown => (each.q ?? each.filter ?? each.document ?? each)._id;
  const ids = statements?.slice(0, 8).map((each) => (typeof idOf(each) === 'string' ? idOf(each) : '…'));
  return words(
    link.address.split('.')[0],
    name,
    body[name] !== 1 && typeof body[name] !== 'object' && body[name],
    ids && `[${ids}]`,
    body.cursors && `[${body.cursors}]`,
    body.txnNumber !== undefined && `${deployment.sessions.of(body.lsid).name}:${body.txnNumber}`,
    body.startTransaction ? 'starts a transaction' : body.autocommit === false && 'in a transaction',
    body.maxTimeMS && `maxTimeMS=${body.maxTimeMS}`,
    verdict && `!! ${JSON.stringify(verdict)}`,
  );
}

export function describeReply({ ok, codeName, n, cursor, writeErrors, writeConcernError, errorLabels }: Document) {
  return words(
    ok ? 'ok' : codeName,
    n !== undefined && `n=${n}`,
    cursor && `${(cursor.firstBatch ?? cursor.nextBatch).length} documents, cursor ${cursor.id}`,
    writeErrors?.map(({ index, code }: Document) => `error ${code} at ${index}`).join(', '),
    writeConcernError && `write concern error ${writeConcernError.code}`,
    errorLabels && `[${errorLabels}]`,
  );
}

export function describeError(error: any): string {
  return words(`${error?.name}: ${error?.message}`, error?.errorLabels?.length > 0 && `[${error.errorLabels}]`);
}
