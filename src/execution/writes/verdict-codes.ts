// What a server's error code shows about a write. Only verdicts.ts reads these.
import { ErrorCode } from '../../errors/codes';

/** Codes with which a server turns a whole command away before it runs any of it. */
export const REFUSAL_CODES: ReadonlySet<number> = new Set([
  ErrorCode.BadValue,
  ErrorCode.FailedToParse,
  ErrorCode.Unauthorized,
  ErrorCode.TypeMismatch,
  ErrorCode.Overflow,
  ErrorCode.InvalidLength,
  ErrorCode.InvalidBSON,
  ErrorCode.InvalidOptions,
  ErrorCode.InvalidNamespace,
  ErrorCode.APIVersionError,
  ErrorCode.APIStrictError,
  ErrorCode.UnrecognizedPipelineStage,
  ErrorCode.IDLFailedToParse,
  ErrorCode.IDLUnknownField,
]);

/** Codes that say what became of a server or of the wait for it, and nothing of what was written. */
export const INTERRUPTION_CODES: ReadonlySet<number> = new Set([
  ErrorCode.HostUnreachable,
  ErrorCode.HostNotFound,
  ErrorCode.MaxTimeMSExpired,
  ErrorCode.NetworkTimeout,
  ErrorCode.CallbackCanceled,
  ErrorCode.ShutdownInProgress,
  ErrorCode.FailedToSatisfyReadPreference,
  ErrorCode.PrimarySteppedDown,
  ErrorCode.NetworkInterfaceExceededTimeLimit,
  ErrorCode.IncompleteTransactionHistory,
  ErrorCode.ExceededTimeLimit,
  ErrorCode.ClientDisconnect,
  ErrorCode.SocketException,
  ErrorCode.NotWritablePrimary,
  ErrorCode.InterruptedAtShutdown,
  ErrorCode.Interrupted,
  ErrorCode.InterruptedDueToReplStateChange,
  ErrorCode.NotPrimaryNoSecondaryOk,
  ErrorCode.NotPrimaryOrSecondary,
  ErrorCode.ClientMarkedKilled,
]);

/** What a shard or a mongos finds wrong with one statement, or with the document that it would make. */
const STATEMENT_CODES: ReadonlySet<number> = new Set([
  ...REFUSAL_CODES,
  ErrorCode.IllegalOperation,
  ErrorCode.DocumentValidationFailure,
  ErrorCode.DuplicateKey,
  ...Object.values({
    IndexNotFound: 27,
    PathNotViable: 28,
    CannotBackfillArray: 34,
    ConflictingUpdateOperators: 40,
    DollarPrefixedFieldName: 52,
    InvalidIdField: 53,
    NotSingleValueField: 54,
    InvalidDBRef: 55,
    EmptyFieldName: 56,
    DottedFieldName: 57,
    ShardKeyNotFound: 61,
    ImmutableField: 66,
    JSInterpreterFailure: 139,
    CommandNotSupportedOnView: 166,
    InvalidPipelineOperator: 168,
    CannotIndexParallelArrays: 171,
    QueryFeatureNotAllowed: 224,
    ConversionFailure: 241,
    NoQueryExecutionPlans: 291,
    CannotGrowDocumentInCappedNamespace: 10003,
    TimeSeriesGeoKeys: 183934,
  }),
]);

/** The faults of expressions, pipelines and geometry have no names, and are numbered in this range. */
const QUERY_LANGUAGE_CODES = { first: 15_900, last: 51_999 };

/** Whether only a statement's own content gives this code. */
export function isStatementCode(code: number): boolean {
  const isOfQueryLanguage = code >= QUERY_LANGUAGE_CODES.first && code <= QUERY_LANGUAGE_CODES.last;
  return STATEMENT_CODES.has(code) || (isOfQueryLanguage && !INTERRUPTION_CODES.has(code));
}
