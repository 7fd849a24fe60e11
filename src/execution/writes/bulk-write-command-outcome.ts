import type { Document } from '../../bson/values';
import { isRecord } from '../../errors/option-names';
import type { Reply } from '../../wire/reply';
import type { WriteBatch } from './statement-group';
import { isCount, malformed, WriteOutcome } from './write-outcome';

/** What has become of the operations of `bulkWrite` commands, which give their errors and results through a cursor. */
export class BulkWriteCommandOutcome extends WriteOutcome {
  upserted = 0;
  /** Whether any operation is known to have succeeded. */
  anySucceeded = false;
  /** The server's document for each operation that succeeded, by index, if verbose results were asked for. */
  readonly results = new Map<number, Document>();
  /** The last operation that the cursor has told of. */
  lastIndex = -1;

  /** Adds the counts in the reply to a command. One that does not make sense adds nothing and throws. */
  addCounts(reply: Reply, batch: WriteBatch, stopsAtError: boolean): void {
    const document = reply.document();
    const counts = ['nErrors', 'nInserted', 'nUpserted', 'nMatched', 'nModified', 'nDeleted'].map(
      (name) => document[name] ?? 0,
    );
    if (!counts.every(isCount)) throw malformed('its counts');
    const [errors, inserted, upserted, matched, modified, deleted] = counts;
    this.inserted += inserted;
    this.upserted += upserted;
    this.addUpdates(matched, document.nModified == null ? undefined : modified);
    this.deleted += deleted;
    this.anySucceeded ||= errors < (stopsAtError ? 1 : batch.count);
    this.addConcernAndLabels(document);
  }

  /** Adds one batch of the results cursor, and returns the index of its first write error, if any. */
  addResults(reply: Reply, batch: WriteBatch, stopsAtError: boolean): number | undefined {
    const mapped = resultsIn(this.underTypeMap(reply));
    let failedAt: number | undefined;
    resultsIn(reply.document()).forEach((fields, at) => {
      if (!isRecord(fields) || !isCount(fields.idx) || fields.idx >= batch.count)
        throw malformed('an index in its results');
      const index = (this.lastIndex = batch.first + fields.idx);
      this.anySucceeded ||= stopsAtError && fields.idx > 0;
      if (fields.ok) this.results.set(index, mapped[at]);
      else {
        failedAt ??= index;
        this.writeErrors.push({ index, fields, mapped: mapped[at] });
      }
    });
    return failedAt;
  }
}

/** `readCursor` has found that one of the two is there. */
function resultsIn({ cursor }: Document): Document[] {
  const { firstBatch, nextBatch } = cursor as Document;
  return (Array.isArray(firstBatch) ? firstBatch : nextBatch) as Document[];
}
