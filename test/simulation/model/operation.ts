import type { Document } from 'bson';
import type { Deployment, Peer } from './deployment';
import type { ServerSession, Transaction } from './sessions';

export interface Request {
  readonly name: string;
  readonly body: Document;
  /** Whether the client takes a stream of replies. */
  readonly mayStream: boolean;
}

/** How a server is made to treat one command. */
export interface Treatment {
  /** How long it works, holding its session. A write spreads that over its statements. */
  readonly workMS?: number;
  /** Refuses it before any of it runs. */
  readonly overloaded?: boolean;
  /** Runs a write, a commit or an abort, and then reports that its write concern was not met. */
  readonly concernError?: 'retryable' | 'timeout';
}

/** A command that a server is running. */
export interface Operation {
  readonly deployment: Deployment;
  readonly peer: Peer;
  readonly request: Request;
  readonly treatment: Treatment;
  /** Set if it has a txnNumber, once it has checked its session out. */
  session?: ServerSession;
  transaction?: Transaction;
}

export const isHello = (name: string): boolean => /^(hello|ismaster)$/i.test(name);

export const isWrite = ({ name }: Request): boolean => /^(insert|update|delete|bulkWrite)$/.test(name);

export const endsTransaction = ({ name }: Request): boolean => /^(commit|abort)Transaction$/.test(name);

export const needsPrimary = (request: Request): boolean =>
  isWrite(request) || request.body.autocommit === false || /^(create|createIndexes|drop)$/.test(request.name);

export const namespaceOf = ({ name, body }: Request): string => `${body.$db}.${body[name]}`;
