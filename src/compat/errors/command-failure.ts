import { type BulkOutcome, type DriverException, ServerException } from '../../index';

/**
 * The failure that cut a bulk short, if one did. To `mongodb` every error that a server lists is a write error, even one
 * that the driver gives as the `cause` because it leaves its operation unknown.
 */
export function commandFailureOf(error: DriverException & BulkOutcome): unknown {
  const { cause } = error;
  if (!(cause instanceof ServerException)) return cause;
  const isListed = error.getReportedErrors().some((each) => each.getResultDocument() === cause.getResultDocument());
  return isListed ? undefined : cause;
}
