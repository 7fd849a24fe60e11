/** One connection pool's numbers at one moment. */
export interface PoolStats {
  /** The server's `host:port` or socket path. */
  readonly address: string;
  /** Its `maxPoolSize`; 0 for no limit. */
  readonly maxPoolSize: number;
  /** All its connections: those in use, those that are idle, and those being established. */
  readonly total: number;
  /** The connections that a call, a cursor or a transaction holds. */
  readonly inUse: number;
  /** The connections that are free. */
  readonly idle: number;
  /** The connections being established. */
  readonly connecting: number;
  /** The calls that have no connection yet. */
  readonly waiting: number;
}
