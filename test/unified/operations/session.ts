import type { Session } from '../../../src';
import { type Definitions, step } from './definition';

const TRANSACTION_OPTIONS = 'readConcern writeConcern readPreference maxCommitTimeMS';

export const SESSION: Definitions<Session> = {
  startTransaction: step('', TRANSACTION_OPTIONS, (session, options) => session.startTransaction(options)),
  commitTransaction: step('', 'timeoutMS', (session, options) => session.commitTransaction(options)),
  abortTransaction: step('', 'timeoutMS', (session, options) => session.abortTransaction(options)),
  endSession: step('', '', (session) => session.endSession()),
  getSnapshotTime: step('', '', (session) => session.getSnapshotTime()),
  withTransaction: step('callback', `${TRANSACTION_OPTIONS} timeoutMS`, (session, { callback, ...options }, context) =>
    session.withTransaction(async () => {
      for (const operation of callback) {
        const error = await context.run(operation);
        if (error) throw error;
      }
    }, options),
  ),
};
