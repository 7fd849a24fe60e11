import { DEFAULT_PLAN, type DecodePlan } from '../../bson/type-map';
import type { Document } from '../../bson/values';
import { errorLabelsOf } from '../../errors/classify';
import type { TopologyServer } from '../../topology/topology-server';
import type { Reply } from '../../wire/reply';
import { mapUserValues } from '../failures/user-values';
import { ReplySizeLimit } from './reply-size-limit';
import type { StatementGroup } from './statement-group';
import { mayHaveWritten, type Verdict } from './verdicts';
import type { Entry, WriteReply } from './write-reply';

/** A statement's error or upserted id, under the caller's index. `mapped` has the user's values under the type map. */
export interface Outcome extends Entry {
  readonly mapped: Document;
}

/** What has become of a bulk's operations so far. Indexes are the caller's. */
export class WriteOutcome {
  readonly isAcknowledged: boolean;
  inserted = 0;
  matched = 0;
  /** Null once a server has matched documents without saying how many it changed. */
  modified: number | null = 0;
  deleted = 0;
  readonly upserts: Outcome[] = [];
  /** The errors that are their operations' own. */
  readonly writeErrors: Outcome[] = [];
  /** The errors that a server gave to operations whose outcome is unknown. */
  readonly otherErrors: Outcome[] = [];
  /** One for each command that did not meet its write concern. */
  readonly writeConcernErrors: Document[] = [];
  /** The reply of a command that failed as a whole, and so ended the bulk. */
  errorReply: Document | undefined;
  /** The labels of replies with errors in them. */
  readonly errorLabels: string[] = [];
  readonly unknown: number[] = [];
  readonly unattempted: number[] = [];
  readonly partlyApplied: number[] = [];
  /** Whether any operation may have changed anything. */
  mayHaveWritten = false;
  /** Where the last command went. Undefined while none has been sent. */
  server: TopologyServer | undefined;
  readonly replySizeLimit = new ReplySizeLimit();
  readonly #plan: DecodePlan;

  constructor(isAcknowledged: boolean, plan: DecodePlan) {
    this.isAcknowledged = isAcknowledged;
    this.#plan = plan;
  }

  /** Whether a reply has had an error in it. */
  get hasErrors(): boolean {
    return this.writeErrors.length + this.otherErrors.length + this.writeConcernErrors.length + this.unknown.length > 0;
  }

  /** Adds the reply to the statements of `group` from `first` on. Without `verdicts`, all of them were applied. */
  add(reply: Reply, read: WriteReply, group: StatementGroup, first: number, verdicts?: readonly Verdict[]): void {
    const { n = 0, errors, upserts } = read;
    // Some servers count an insert that failed, or all that were sent.
    if (group.kind === 'insert') this.inserted += verdicts?.filter((each) => each === 'applied').length ?? n;
    else if (group.kind === 'delete') this.deleted += n;
    else this.addUpdates(n - upserts.length, reply.nModified);
    if (verdicts === undefined) this.mayHaveWritten = true;
    if (verdicts === undefined && upserts.length === 0 && !reply.hasWriteConcernError) return;
    const mapped = this.underTypeMap(reply);
    const outcomes = (entries: readonly Entry[], list: unknown): Outcome[] =>
      entries.map(({ index, fields }, at) => ({ index, fields, mapped: (list as Document[])[at] }));
    for (const upsert of outcomes(upserts, mapped.upserted))
      this.upserts.push({ ...upsert, index: group.indexAt(first + upsert.index) });
    if (verdicts !== undefined) this.addVerdicts(group, first, verdicts, outcomes(errors, mapped.writeErrors));
    this.addConcernAndLabels(reply.document());
  }

  /** Adds what is known of the statements of `group` from `first` on. The indexes of `errors` count from there. */
  addVerdicts(group: StatementGroup, first: number, verdicts: readonly Verdict[], errors: readonly Outcome[]): void {
    verdicts.forEach((verdict, at) => this.addVerdict(group.indexAt(first + at), verdict));
    for (const error of errors) {
      const list = verdicts[error.index] === 'unknown' ? this.otherErrors : this.writeErrors;
      list.push({ ...error, index: group.indexAt(first + error.index) });
    }
  }

  addVerdict(index: number, verdict: Verdict): void {
    this.mayHaveWritten ||= mayHaveWritten(verdict);
    if (verdict !== 'applied' && verdict !== 'refused') this[verdict].push(index);
  }

  protected addUpdates(matched: number, modified: number | undefined): void {
    this.matched += matched;
    if (modified === undefined && matched > 0) this.modified = null;
    else if (this.modified !== null) this.modified += modified ?? 0;
  }

  /** The reply as plain data, but for the user's values. */
  protected underTypeMap(reply: Reply): Document {
    const mapped = this.#plan === DEFAULT_PLAN ? reply.document() : reply.decode();
    mapUserValues(reply, mapped, this.#plan);
    return mapped;
  }

  protected addConcernAndLabels(reply: Document): void {
    if (reply.writeConcernError != null) this.writeConcernErrors.push(Object(reply.writeConcernError) as Document);
    for (const label of errorLabelsOf(reply)) if (!this.errorLabels.includes(label)) this.errorLabels.push(label);
  }
}
