import { Elements } from '../../bson/elements';
import { DEFAULT_PLAN, type DecodePlan } from '../../bson/type-map';
import type { Document } from '../../bson/values';
import { errorLabelsOf } from '../../errors/classify';
import { UnexpectedValueException } from '../../errors/exceptions';
import { isRecord } from '../../errors/option-names';
import type { TopologyServer } from '../../topology/topology-server';
import type { Reply } from '../../wire/reply';
import { mapUserValues } from '../failures/user-values';
import { ReplySizeLimit } from './reply-size-limit';
import type { WriteBatch, StatementGroup } from './statement-group';

/** A statement's error or upserted id, under the caller's index. */
interface Indexed {
  readonly index: number;
  readonly fields: Document;
}

/** The same, and in `mapped` with the user's values under the type map. */
interface Outcome extends Indexed {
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
  readonly writeErrors: Outcome[] = [];
  /** One for each command that did not meet its write concern. */
  readonly writeConcernErrors: Document[] = [];
  /** The reply of a command that failed as a whole, and so ended the bulk. */
  errorReply: Document | undefined;
  /** The labels of replies with errors in them. */
  readonly errorLabels: string[] = [];
  readonly unknown: number[] = [];
  readonly unattempted: number[] = [];
  /** Where the last command went. Undefined while none has been sent. */
  server: TopologyServer | undefined;
  readonly replySizeLimit = new ReplySizeLimit();
  readonly #plan: DecodePlan;

  constructor(isAcknowledged: boolean, plan: DecodePlan) {
    this.isAcknowledged = isAcknowledged;
    this.#plan = plan;
  }

  /**
   * Adds the reply to a batch, and returns the position in the group of its first write error, if any.
   * A reply that does not make sense adds nothing and throws: the batch's outcome is then unknown.
   */
  add(reply: Reply, group: StatementGroup, batch: WriteBatch, stopsAtError: boolean): number | undefined {
    if (!this.isAcknowledged) return undefined;
    const { n, nModified } = reply;
    if (!isCount(n) || (group.kind === 'update' && !isCount(nModified ?? 0))) throw malformed('its counts');
    const details =
      reply.hasWriteErrors || reply.hasUpserted || reply.hasWriteConcernError ? reply.document() : undefined;
    const errors = details ? statementsOf(details, 'writeErrors', batch) : NONE;
    const upserts = details ? statementsOf(details, 'upserted', batch) : NONE;
    if (upserts.length > (group.kind === 'update' ? n : 0) || upserts.some(lacksId)) throw malformed('"upserted"');
    if (group.kind === 'insert' ? n > batch.count : (nModified ?? 0) > n) throw malformed('its counts');
    if (group.kind === 'insert') this.inserted += Math.min(n, mostInserted(batch, errors, stopsAtError));
    else if (group.kind === 'delete') this.deleted += n;
    else this.addUpdates(n - upserts.length, nModified);
    this.replySizeLimit.note(errors.length > 0 ? writeErrorBytes(reply) : 0, batch, errors);
    if (details === undefined) return undefined;
    const mapped = this.underTypeMap(reply);
    const keep = (into: Outcome[], entries: readonly Indexed[], list: unknown): void =>
      entries.forEach(({ index, fields }, at) =>
        into.push({ index: group.indexAt(index), fields, mapped: (list as Document[])[at] }),
      );
    keep(this.upserts, upserts, mapped.upserted);
    keep(this.writeErrors, errors, mapped.writeErrors);
    this.addConcernAndLabels(details);
    return errors[0]?.index;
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

const NONE: readonly Indexed[] = [];

export function isCount(value: unknown): value is number {
  return Number.isSafeInteger(value) && (value as number) >= 0;
}

/** Some servers count an insert that failed, or all that were sent. The errors say how many can have been stored. */
function mostInserted({ first, count }: WriteBatch, errors: readonly Indexed[], stopsAtError: boolean): number {
  if (errors.length === 0) return count;
  return stopsAtError ? errors[0].index - first : count - new Set(errors.map(({ index }) => index)).size;
}

function lacksId({ fields }: Indexed): boolean {
  return !('_id' in fields);
}

/** The entries of one of a reply's lists, each with its position in the group. */
function statementsOf(reply: Document, name: string, batch: WriteBatch): readonly Indexed[] {
  const list = reply[name] ?? [];
  if (!Array.isArray(list)) throw malformed(`"${name}"`);
  return list.map((fields: unknown) => {
    if (!isRecord(fields) || !isCount(fields.index) || fields.index >= batch.count)
      throw malformed(`an index in "${name}"`);
    return { index: batch.first + fields.index, fields };
  });
}

function writeErrorBytes({ bytes, start, end }: Reply): number {
  for (const field = new Elements(bytes, start, end); field.next();)
    if (field.keyIs('writeErrors')) return field.end - field.start;
  return 0;
}

export function malformed(part: string): UnexpectedValueException {
  return new UnexpectedValueException(`The server's reply to a write is not valid in ${part}.`);
}
