// The roots of `mongodb`'s errors, and those that carry what a server or the network said.
import type { Document } from '../../index';

/** What most errors take beside their message. */
export interface CauseOption {
  readonly cause?: unknown;
}

/** The base of every error of the package. */
export class MongoError extends Error {
  readonly errorLabelSet = new Set<string>();
  declare code?: number | string;

  constructor(message: string, options?: CauseOption) {
    super(message, options);
  }

  /** The text of a string, an error or an AggregateError. */
  static buildErrorMessage(error: unknown): string {
    if (typeof error === 'string') return error;
    const { errors, message } = Object(error) as { errors?: unknown; message?: unknown };
    if (!Array.isArray(errors) || message !== '') return typeof message === 'string' ? message : 'empty error message';
    if (errors.length > 0) return errors.map((each: Error) => each.message).join(', ');
    return 'AggregateError has an empty errors array. Please check the `cause` property for more information.';
  }

  get errorLabels(): string[] {
    return [...this.errorLabelSet];
  }

  override get name(): string {
    return 'MongoError';
  }

  get errmsg(): string {
    return this.message;
  }

  hasErrorLabel(label: string): boolean {
    return this.errorLabelSet.has(label);
  }

  addErrorLabel(label: string): void {
    this.errorLabelSet.add(label);
  }
}

/** The fields of a reply that an error has under the same name already. */
const OWN_FIELDS = new Set(['errorLabels', 'errmsg', 'message', 'errorResponse', 'name', '__proto__']);

/** A server's refusal. It has every field of the reply. */
export class MongoServerError extends MongoError {
  errorResponse: Document;
  declare codeName?: string;
  declare writeConcernError?: Document;
  declare errInfo?: Document;
  declare ok?: number;
  [field: string]: unknown;

  constructor(response: Document) {
    super((response.message || response.errmsg || response.$err || 'n/a') as string);
    for (const label of (response.errorLabels ?? []) as string[]) this.addErrorLabel(label);
    this.errorResponse = response;
    for (const field of Object.keys(response)) if (!OWN_FIELDS.has(field)) this[field] = response[field];
  }

  override get name(): string {
    return 'MongoServerError';
  }
}

/** A write that was applied, but not confirmed as widely as asked. */
export class MongoWriteConcernError extends MongoServerError {
  result: Document;

  constructor(result: Document) {
    super({ ...(result.writeConcernError as Document), ...result });
    this.errInfo = (result.writeConcernError as Document).errInfo as Document | undefined;
    this.result = result;
  }

  override get name(): string {
    return 'MongoWriteConcernError';
  }
}

/** A `client.bulkWrite` that did not wholly succeed. */
export class MongoClientBulkWriteError extends MongoServerError {
  writeConcernErrors: Document[] = [];
  writeErrors = new Map<number, Document>();
  declare partialResult?: object;

  override get name(): string {
    return 'MongoClientBulkWriteError';
  }
}

/** A connection failed. */
export class MongoNetworkError extends MongoError {
  readonly beforeHandshake: boolean;

  constructor(message: string, options?: CauseOption & { readonly beforeHandshake?: boolean }) {
    super(message, { cause: options?.cause });
    this.beforeHandshake = Boolean(options?.beforeHandshake);
  }

  override get name(): string {
    return 'MongoNetworkError';
  }
}

/** A socket ran out of time. */
export class MongoNetworkTimeoutError extends MongoNetworkError {
  override get name(): string {
    return 'MongoNetworkTimeoutError';
  }
}

/** A failure of the deployment as a whole. A server's own failure, if there is one, gives the message. */
export class MongoSystemError extends MongoError {
  declare reason?: object;

  constructor(message: string, reason?: { readonly error?: MongoError | null }) {
    const cause = reason?.error;
    super(cause ? MongoError.buildErrorMessage(cause.message || cause) : message, cause ? { cause } : undefined);
    if (reason) this.reason = reason;
    this.code = cause?.code;
  }

  override get name(): string {
    return 'MongoSystemError';
  }
}

/** No suitable server was found in time. */
export class MongoServerSelectionError extends MongoSystemError {
  override get name(): string {
    return 'MongoServerSelectionError';
  }
}
