import { now } from '../connection/clock';
import { PooledConnection } from '../connection/pool/pooled-connection';
import { PRIMARY } from '../options/read-preference';
import type { Transaction } from '../sessions/transaction';
import type { Criteria } from '../topology/selection';
import type { Operation } from './operation';
import type { OperationContext } from './operation-context';
import type { Runtime } from './runtime';

/**
 * Gives the context a server and a connection. With a warm pool that is done by the time this returns undefined;
 * otherwise the promise says when.
 */
export function route(
  operation: Operation<unknown>,
  context: OperationContext,
  deprioritized: readonly string[] | undefined,
): Promise<void> | undefined {
  const { call, runtime } = context;
  // A cursor that was opened in a transaction has no connection of its own, and goes on through the transaction's.
  const shared = call.transaction?.pin;
  const own = operation.pin ?? call.pin;
  const pin = own === undefined || (own.connection === undefined && shared?.connection) ? shared : own;
  if (pin?.connection !== undefined) {
    context.useServer(pin.server);
    context.useConnection(pin.connection.use());
    return undefined;
  }
  const criteria: Criteria = {
    readPreference: call.readPreference ?? PRIMARY,
    operationName: operation.commandName,
    operationId: context.operationId,
    deprioritized,
    address: pin?.server.address ?? (operation.kind === 'abort' ? ownMongos(runtime, call.transaction) : call.address),
    secondaryWriteWireVersion: operation.secondaryWriteWireVersion,
  };
  const purpose = operation.purpose ?? operation.commandName;
  const server = runtime.topology.trySelect(criteria);
  if (server !== undefined) {
    context.useServer(server);
    const connection = server.pool.tryCheckOut(purpose);
    if (connection !== undefined) {
      context.useConnection(new PooledConnection(server.pool, connection));
      return undefined;
    }
  }
  return waitForRoute(context, criteria, purpose);
}

/** Only the mongos that began a transaction can roll it back, so that is asked even after unpinning, if it is up. */
export function ownMongos(runtime: Runtime, transaction: Transaction | undefined): string | undefined {
  const address = transaction?.mongos;
  return address !== undefined && runtime.topology.description.servers.get(address)?.type === 'Mongos'
    ? address
    : undefined;
}

async function waitForRoute(context: OperationContext, criteria: Criteria, purpose: string): Promise<void> {
  const { topology, settings, hooks } = context.runtime;
  const { deadline } = context.call;
  const connecting = hooks?.beforeSelection();
  if (connecting !== undefined) await deadline.race('connecting.', connecting);
  const limit = settings.options.serverSelectionTimeoutMS;
  // Under timeoutMS, selection and checkout share serverSelectionTimeoutMS.
  const checkoutDeadline =
    deadline.timeoutMS === undefined
      ? deadline
      : deadline.endingBy(now() + limit, `serverSelectionTimeoutMS (${limit} ms)`);
  if (!context.hasServer) context.useServer(await topology.select(criteria, deadline));
  const { pool } = context.server;
  context.useConnection(new PooledConnection(pool, await pool.checkOut(checkoutDeadline, purpose)));
}
