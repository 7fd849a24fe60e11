import type { Document } from '../../bson/values';
import { isRecord } from '../../errors/option-names';
import type { Reply } from '../../wire/reply';
import type { StatementGroup } from './statement-group';
import { type ReportedError, type SentCommand, verdictsOf } from './verdicts';
import { type Outcome, WriteOutcome } from './write-outcome';
import { asError, isCount, malformed } from './write-reply';

/** What the reply to one command and its results cursor have said so far. Indexes are the command's. */
export interface Results {
  readonly command: SentCommand;
  /** The caller's index of its first operation. */
  readonly first: number;
  readonly n: number;
  readonly errorCount: number;
  readonly hasWriteConcernError: boolean;
  readonly errors: (Outcome & ReportedError)[];
  readonly successes: number[];
  lastIndex: number;
}

/** What has become of the operations of `bulkWrite` commands, which give their errors and results through a cursor. */
export class BulkWriteCommandOutcome extends WriteOutcome {
  upserted = 0;
  /** Whether any operation is known to have succeeded. */
  anySucceeded = false;
  /** The server's document for each operation that succeeded, by index, if verbose results were asked for. */
  readonly results = new Map<number, Document>();

  /** Adds the counts in the reply to a command. One that does not make sense adds nothing and throws. */
  addCounts(reply: Reply, command: SentCommand, first: number): Results {
    const document = reply.document();
    const counts = ['nErrors', 'nInserted', 'nUpserted', 'nMatched', 'nModified', 'nDeleted'].map(
      (name) => document[name] ?? 0,
    );
    if (!counts.every(isCount)) throw malformed('its counts');
    const [errorCount, inserted, upserted, matched, modified, deleted] = counts;
    this.inserted += inserted;
    this.upserted += upserted;
    this.addUpdates(matched, document.nModified == null ? undefined : modified);
    this.deleted += deleted;
    this.anySucceeded ||= errorCount < (command.isOrdered || command.inTransaction ? 1 : command.count);
    this.addConcernAndLabels(document);
    const { hasWriteConcernError } = reply;
    const n = inserted + upserted + matched + deleted;
    return { command, first, n, errorCount, hasWriteConcernError, errors: [], successes: [], lastIndex: -1 };
  }

  /** Adds one batch of a command's results cursor to `results`. */
  addResults(reply: Reply, results: Results): void {
    const mapped = resultsIn(this.underTypeMap(reply));
    resultsIn(reply.document()).forEach((fields, at) => {
      if (!isRecord(fields) || !isCount(fields.idx) || fields.idx >= results.command.count)
        throw malformed('an index in its results');
      const index = (results.lastIndex = fields.idx);
      if (!fields.ok) return void results.errors.push({ ...asError({ index, fields }), mapped: mapped[at] });
      results.successes.push(index);
      this.results.set(results.first + index, mapped[at]);
    });
  }

  /** Adds the verdicts on a command's operations. `isWhole` if its cursor was read to the end. */
  endResults(group: StatementGroup, results: Results, isVerbose: boolean, isWhole: boolean): void {
    const { command, first, n, errors, errorCount, successes } = results;
    const lastIndex = isWhole && errors.length >= errorCount ? undefined : results.lastIndex;
    const verdicts = verdictsOf(command, { errors, n, successes, isVerbose, lastIndex });
    this.anySucceeded ||= verdicts.includes('applied') && (command.isOrdered || !command.inTransaction || n > 0);
    this.addVerdicts(group, first, verdicts, errors);
  }
}

/** `readCursor` has found that one of the two is there. */
function resultsIn({ cursor }: Document): Document[] {
  const { firstBatch, nextBatch } = cursor as Document;
  return (Array.isArray(firstBatch) ? firstBatch : nextBatch) as Document[];
}
