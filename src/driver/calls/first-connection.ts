import { Deadline } from '../../connection/deadline';
import { withCallerStack } from '../../execution/failures/caller-stack';
import { closedError } from '../../execution/runtime';
import type { Manager } from '../manager';

/** Makes a connection to a server of the Manager's read preference, with its login, and leaves it in the pool. */
export async function openConnection(manager: Manager): Promise<void> {
  const runtime = manager.getRuntime();
  runtime.checkOpen();
  try {
    const criteria = { readPreference: manager.getReadPreference(), operationName: 'handshake' };
    const { pool } = await runtime.topology.select(criteria, Deadline.NONE);
    pool.checkIn(await pool.checkOut(Deadline.NONE));
  } catch (error) {
    throw withCallerStack(runtime.isClosed ? closedError(error) : error, Deadline.NONE);
  }
}
