import type { Details, Reason } from './reasons';

/** What an exception may carry beside its message. */
export interface ExceptionOptions {
  /** The server's error code. */
  readonly code?: number;
  /** The failure behind this one. */
  readonly cause?: unknown;
  /** Error labels, such as `TransientTransactionError`. */
  readonly errorLabels?: readonly string[];
  /** Why it failed. */
  readonly reason?: Reason;
  /** @internal */
  readonly details?: Details;
}

/** Sets `name` from a literal, so that it survives a minifier and stays out of the enumerable properties. */
export function nameException(type: { prototype: Error }, name: string): void {
  Object.defineProperty(type.prototype, 'name', { value: name, writable: true, configurable: true });
}

/** The base of everything that the driver throws. */
export class DriverException extends Error {
  static {
    nameException(this, 'DriverException');
    Object.defineProperty(this.prototype, 'reason', { value: 'other', writable: true, configurable: true });
  }

  /** The server's error code, or 0 when the failure is not the server's. */
  readonly code: number;
  /** The labels that say what may be done about this failure. */
  readonly errorLabels: string[];
  /** Why it failed, in a word that later releases keep. */
  declare readonly reason: Reason;
  readonly #details: Details;

  constructor(message: string, options: ExceptionOptions = {}) {
    super(message, options.cause === undefined ? undefined : { cause: options.cause });
    this.code = options.code ?? 0;
    this.errorLabels = [...(options.errorLabels ?? [])];
    if (options.reason !== undefined && options.reason !== 'other') this.reason = options.reason;
    this.#details = options.details ?? {};
  }

  /** @internal */
  get reasonDetails(): Details {
    return this.#details;
  }

  /** The server's error code, or 0 when the failure is not the server's. */
  getCode(): number {
    return this.code;
  }

  /** The same as `message`. */
  getMessage(): string {
    return this.message;
  }

  /** Whether the server or the driver gave this failure the label. */
  hasErrorLabel(label: string): boolean {
    return this.errorLabels.includes(label);
  }

  /** @internal */
  addErrorLabel(label: string): void {
    if (!this.hasErrorLabel(label)) this.errorLabels.push(label);
  }

  /** @internal */
  setErrorLabels(labels: readonly string[]): void {
    this.errorLabels.splice(0, Infinity, ...labels);
  }

  /** The name, message, code, labels, reason and cause, for structured logs. */
  toJSON(): Record<string, unknown> {
    const { name, message, code, errorLabels, reason, cause } = this;
    const fields: Record<string, unknown> = { name, message, code, errorLabels };
    if (reason !== 'other') fields.reason = reason;
    if (cause !== undefined) fields.cause = cause instanceof DriverException ? cause.toJSON() : messageOf(cause);
    return fields;
  }
}

/** The caller's value cannot be used. The message gives the field's path. */
export class InvalidArgumentException extends DriverException {
  static {
    nameException(this, 'InvalidArgumentException');
  }
}

/** The right call at the wrong time. */
export class LogicException extends DriverException {
  static {
    nameException(this, 'LogicException');
  }
}

/** Stored bytes that cannot be decoded. */
export class UnexpectedValueException extends DriverException {
  static {
    nameException(this, 'UnexpectedValueException');
  }
}

/** A failure that depends on the server or the network rather than on the call. */
export class RuntimeException extends DriverException {
  static {
    nameException(this, 'RuntimeException');
  }
}

/** A value could not be encrypted or decrypted, or a command could not be shown to be safe to send. See its `reason`. */
export class EncryptionException extends RuntimeException {
  static {
    nameException(this, 'EncryptionException');
  }
}

/** How far an operation got towards its server. Only at `command` can it have been sent. */
export type ConnectionStage =
  'selection' | 'checkout' | 'dns' | 'connect' | 'proxy' | 'tls' | 'handshake' | 'authentication' | 'command';

/** What a connection exception may carry beside its message. */
export interface ConnectionExceptionOptions extends ExceptionOptions {
  /** How far the operation got. */
  readonly stage?: ConnectionStage;
  /** The server's `host:port` or socket path. */
  readonly address?: string;
}

/** A server could not be reached, or the connection to it failed. */
export class ConnectionException extends RuntimeException {
  static {
    nameException(this, 'ConnectionException');
  }

  /** How far the operation got. */
  readonly stage: ConnectionStage;
  /** The server's `host:port` or socket path, when the failure concerns one server. */
  readonly address: string | undefined;

  constructor(message: string, options: ConnectionExceptionOptions = {}) {
    super(message, options);
    this.stage = options.stage ?? 'command';
    this.address = options.address;
  }

  /** With the address and the stage. */
  override toJSON(): Record<string, unknown> {
    return { ...super.toJSON(), stage: this.stage, address: this.address };
  }
}

/** The server refused the credentials, or could not prove that it knows them. */
export class AuthenticationException extends ConnectionException {
  static {
    nameException(this, 'AuthenticationException');
  }

  constructor(message: string, options: ConnectionExceptionOptions = {}) {
    super(message, { ...options, stage: 'authentication' });
  }
}

/** What is known of a deployment. The descriptions in topology events have this shape too. */
export interface KnownTopology {
  /** Such as `'Single'` or `'ReplicaSetNoPrimary'`. */
  readonly type: string;
  /** The replica set's name. */
  readonly setName?: string | null;
  /** By address, each server's type and the failure of its last check. */
  readonly servers: ReadonlyMap<string, { readonly type: string; readonly error?: Error | null }>;
}

/** A socket or the pool ran out of time, or no suitable server was found. */
export class ConnectionTimeoutException extends ConnectionException {
  static {
    nameException(this, 'ConnectionTimeoutException');
  }

  readonly #topology: KnownTopology | undefined;

  constructor(message: string, options: ConnectionExceptionOptions & { readonly topology?: KnownTopology } = {}) {
    super(message, options);
    this.#topology = options.topology;
  }

  /** What was known of the deployment when no suitable server was found; else null. */
  getTopology(): KnownTopology | null {
    return this.#topology ?? null;
  }
}

/** The driver itself closed the socket, which says nothing about the server. Users see a ConnectionException. */
export class ClosedByDriverException extends ConnectionException {}

/** `timeoutMS` ran out. The last failure before that, if there was one, is the `cause`. */
export class OperationTimeoutException extends RuntimeException {
  static {
    nameException(this, 'OperationTimeoutException');
  }
}

/** The server answered with an error. */
export class ServerException extends RuntimeException {
  static {
    nameException(this, 'ServerException');
  }

  /** The server's name for `code`, or an empty string. */
  readonly codeName: string;
  readonly #reply: Record<string, unknown>;

  constructor(
    message: string,
    reply: Record<string, unknown> = {},
    options: ExceptionOptions & { readonly codeName?: string } = {},
  ) {
    super(message, options);
    this.codeName = options.codeName ?? '';
    this.#reply = reply;
  }

  /** The server's whole reply. */
  getResultDocument(): Record<string, unknown> {
    return this.#reply;
  }

  /** With the code's name. */
  override toJSON(): Record<string, unknown> {
    return { ...super.toJSON(), codeName: this.codeName };
  }
}

/** A command failed. */
export class CommandException extends ServerException {
  static {
    nameException(this, 'CommandException');
  }
}

/** The server stopped a command because its `maxTimeMS` ran out. */
export class ExecutionTimeoutException extends ServerException {
  static {
    nameException(this, 'ExecutionTimeoutException');
  }
}

/** The message of anything thrown. It does not rely on `instanceof`, which fails across realms. */
export function messageOf(thrown: unknown): string {
  if (typeof thrown !== 'object' || thrown === null) return String(thrown);
  return 'message' in thrown && typeof thrown.message === 'string' ? thrown.message : 'an object with no message';
}
