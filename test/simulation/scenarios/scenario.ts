// A scenario is plain data. Every optional field's absence is its simplest case, so shrinking is deleting.
import type { DeploymentOptions } from '../model/deployment';

/** How a call is cut short, if it is. */
export type Limit = { by: 'signal' | 'timeoutMS'; ms: number };

/** What becomes of a session that is not ended: the collector takes it after so many ms, or it is kept until close(). */
export type Fate = number | 'kept';

/**
 * A `duplicate` is refused. `many` changes one document, and is refused at the next. `shared` increments, and
 * `contested` inserts, a document that others may have locked.
 */
export type WriteKind = 'insert' | 'increment' | 'shared' | 'contested' | 'duplicate' | 'many';

interface Steps {
  pause: { ms: number };
  write: { write: WriteKind; limit?: Limit; inSession?: true };
  bulk: {
    writes: WriteKind[];
    via?: 'stream' | 'client';
    unordered?: true;
    limit?: Limit;
    /** Puts it in a session, in which this is called without waiting for it. */
    followedBy?: 'read' | 'endSession';
  };
  /** Single calls made at once, which `autoBatch` may join. */
  burst: { calls: ('insert' | 'contested' | 'duplicate' | 'lookup')[] };
  withTransaction: {
    /** Each branch of a `Promise.all` waits so many ms, and then writes. */
    branches: number[];
    contends?: true;
    /** With `caught`, the callback catches its own error and aborts. */
    failure?: 'own' | 'transient once' | 'caught';
    cursor?: 'opened inside' | 'opened before';
    /** Whether its calls go one by one through a queue that the first attempt started. */
    queued?: true;
    limit?: Limit;
    session?: Fate;
  };
  transaction: {
    writes: WriteKind[];
    via?: 'stream' | 'client';
    ending?: 'commit' | 'commit twice' | 'commit or abort' | 'abort';
    limit?: Limit;
    /** A limit of 0 ms is a signal that has been aborted already. */
    endingLimit?: Limit;
    session?: Fate;
  };
  cursor: {
    /** How many documents are read first. The second batch begins at 101, and from there one is asked for ahead. */
    after?: number;
    ending?: 'toArray' | 'break' | 'stream' | 'drop' | 'keep';
    limit?: Limit;
    inSession?: true;
  };
  tail: { closeAfter: number };
  watch: { closeAfter: number; inserts?: number };
  upload: {
    /** A large one has sent some chunks before it ends. */
    large?: true;
    ending?: 'abort' | 'destroy';
    transaction?: 'committed' | 'aborted midway';
    limit?: Limit;
  };
  close: object;
}

export type Step<Kind extends keyof Steps = keyof Steps> = { [K in Kind]: { kind: K } & Steps[K] }[Kind];

/** Which commands are counted: by default all but monitoring, or else those of a name, or of one of these kinds. */
export type Target = 'handshake' | 'first statement' | (string & {});

export interface Fault {
  kind:
    | 'delay request'
    | 'delay reply'
    | 'slow'
    | 'cut request'
    | 'cut reply'
    | 'cut client'
    | 'overload'
    | 'retryable concern error'
    | 'concern timeout'
    | 'election'
    | 'restart';
  on?: Target;
  /** How many such commands are spared first, and how many more than one are hit. */
  skip?: number;
  more?: number;
  ms?: number;
}

export interface Scenario extends DeploymentOptions {
  /** For the network's jitter and the driver's own randomness. */
  seed?: number;
  latencyMS?: number;
  /** By default the driver. It goes through the library for what it lacks. */
  api?: 'library' | 'drop-in';
  options?: {
    maxPoolSize?: number;
    timeoutMS?: number;
    socketTimeoutMS?: number;
    serverMonitoringMode?: 'poll';
    retryWrites?: false;
    autoBatch?: true;
  };
  /** Subscribers change the driver's path, so some scenarios have none, and go without the checks of the pool. */
  unobserved?: true;
  actors: Step[][];
  faults?: Fault[];
  /** Closes the client early: so many ms after such a command is sent. */
  closeAt?: { on?: Target; skip?: number; ms?: number };
  /** After the last close(), the drop-in is told to connect, and at once to close again. */
  reopens?: true;
}
