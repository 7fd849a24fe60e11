// The write commands: their statements in order, the history that makes them retryable, and their replies.
import type { Document } from 'bson';
import { namespaceOf, type Operation, type Request } from './operation';
import { Refusal } from './refusal';
import { type Counts, runStatement, type Statement } from './statements';
import type { Work } from './tasks';

export interface StatementResult extends Counts {
  readonly error?: Document;
}

function statementsOf(request: Request): Statement[] {
  const { name, body } = request;
  const namespace = namespaceOf(request);
  const each = (list: Document[], make: (fields: Document) => Statement): Statement[] => list.map(make);
  if (name === 'insert') return each(body.documents, (document) => ({ kind: name, namespace, document }));
  if (name === 'update')
    return each(body.updates, ({ q, u, multi, upsert }) => ({
      kind: name,
      namespace,
      filter: q,
      document: u,
      multi,
      upsert,
    }));
  if (name === 'delete')
    return each(body.deletes, ({ q, limit }) => ({ kind: name, namespace, filter: q, multi: !limit }));
  return each(body.ops, (op) => {
    const kind = Object.keys(op)[0] as Statement['kind'];
    return { ...op, kind, namespace: body.nsInfo[op[kind]].ns, document: op.document ?? op.updateMods };
  });
}

/** A result for each statement that was run. */
function* runAll(operation: Operation, statements: Statement[]): Work<StatementResult[]> {
  const { request, transaction, session, treatment, deployment, peer } = operation;
  const { ordered = true, stmtId = 0, stmtIds } = request.body;
  const history = transaction ? undefined : session?.history;
  const results: StatementResult[] = [];

  for (const [index, statement] of statements.entries()) {
    const id = stmtIds?.[index] ?? stmtId + index;
    try {
      if (history && statement.multi) throw new Refusal('InvalidOptions');
      if (treatment.workMS) yield { ms: Math.ceil(treatment.workMS / statements.length) };
      const result = history?.get(id) ?? (yield* runStatement(operation, statement));
      // The history is the oplog, so a statement that changed nothing runs again.
      if (result.nModified > 0 || result.upserted || statement.kind === 'insert') history?.set(id, result);
      results.push(result);
    } catch (refusal) {
      if (!(refusal instanceof Refusal)) throw refusal;
      const failure = { n: 0, nModified: 0, error: refusal.fields };
      // A router knows only that its shard's batch failed, and blames the first statement or else all of them.
      if (peer.server.isRouter && !transaction && refusal.codeName === 'MaxTimeMSExpired')
        return statements.slice(0, ordered ? 1 : undefined).map(() => failure);
      if (!refusal.isOfStatement) throw refusal;
      results.push(failure);
      if (transaction) deployment.sessions.end(transaction, 'failed');
      if (ordered || transaction) break;
    }
  }
  return results;
}

const sum = (results: StatementResult[], of: (result: StatementResult) => number): number =>
  results.reduce((total, result) => total + of(result), 0);

/** `insert`, `update` and `delete`. */
export function* write(operation: Operation): Work<Document> {
  const results = yield* runAll(operation, statementsOf(operation.request));
  const listed = (field: 'error' | 'upserted'): Document[] | undefined => {
    const list = results.flatMap((result, index) => (result[field] ? { index, ...result[field] } : []));
    return list.length > 0 ? list : undefined;
  };
  return {
    n: sum(results, ({ n }) => n),
    nModified: operation.request.name === 'update' ? sum(results, ({ nModified }) => nModified) : undefined,
    upserted: listed('upserted'),
    writeErrors: listed('error'),
  };
}

export function* bulkWrite(operation: Operation): Work<Document> {
  const { request, deployment } = operation;
  const statements = statementsOf(request);
  const results = yield* runAll(operation, statements);
  const of = (kind: Statement['kind']) => results.filter((_, index) => statements[index].kind === kind);
  const documents = results
    .map(({ error, n, nModified, upserted }, idx) => {
      const update = statements[idx].kind === 'update' && { nModified, upserted };
      return { ok: error ? 0 : 1, idx, ...error, n, ...update };
    })
    .filter(({ ok }) => !ok || !request.body.errorsOnly);
  const batchSize = request.body.cursor?.batchSize ?? deployment.options.resultsPerBatch ?? Infinity;
  return {
    ...deployment.cursors.openOver(operation, 'admin.$cmd.bulkWrite', documents, batchSize),
    nErrors: sum(results, ({ error }) => (error ? 1 : 0)),
    nInserted: sum(of('insert'), ({ n }) => n),
    nMatched: sum(of('update'), ({ n, upserted }) => (upserted ? 0 : n)),
    nModified: sum(of('update'), ({ nModified }) => nModified),
    nUpserted: sum(results, ({ upserted }) => (upserted ? 1 : 0)),
    nDeleted: sum(of('delete'), ({ n }) => n),
  };
}
