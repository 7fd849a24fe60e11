// The reply to a write is the server's own plain data, but it quotes the user's values: those obey the type map.
import { Decoder } from '../../bson/decoding/decoder';
import { Elements } from '../../bson/elements';
import { BsonType } from '../../bson/format';
import { PathRules } from '../../bson/path-rules';
import { RawDocument } from '../../bson/raw-document';
import { DEFAULT_PLAN, type DecodePlan } from '../../bson/type-map';
import type { Document } from '../../bson/values';
import type { Reply } from '../../wire/reply';

/** The fields under which a reply lists what became of its statements. */
const OUTCOMES = new Set(['writeErrors', 'upserted', 'cursor', 'firstBatch', 'nextBatch']);
/** The fields of a validator's `errInfo` that hold a value of the refused document. */
const QUOTED = new Set(['consideredValue', 'duplicatedValue']);

/** Replaces the upserted ids, and the values in `keyValue` and `errInfo`, in `document`: a plain decoding of `reply`. */
export function mapUserValues(reply: Reply, document: Document, plan: DecodePlan): void {
  if (plan === DEFAULT_PLAN) return;
  new UserValues(reply.bytes, plan).outcomes(new Elements(reply.bytes, reply.start, reply.end), document);
}

class UserValues {
  readonly #decoder: Decoder;
  readonly #rules: PathRules | undefined;

  constructor(bytes: Buffer, plan: DecodePlan) {
    this.#decoder = new Decoder(bytes, { ...plan, lossy: true }, RawDocument);
    this.#rules = plan.rules;
  }

  outcomes(field: Elements, into: Document, isList: boolean = false): void {
    while (field.next()) {
      const key = field.key();
      if (key === '_id') this.#replace(field, into, key);
      else if (!isContainer(field)) continue;
      else if (key === 'keyValue') this.#each(field.children(), into[key] as Document, true);
      else if (key === 'errInfo') this.#details(field.children(), into[key] as Document);
      else if (isList || OUTCOMES.has(key))
        this.outcomes(field.children(), into[key] as Document, field.type === BsonType.array);
    }
  }

  #details(field: Elements, into: Document): void {
    while (field.next()) {
      const key = field.key();
      if (key === 'failingDocumentId') this.#replace(field, into, '_id');
      else if (QUOTED.has(key)) this.#replace(field, into, undefined);
      else if (!isContainer(field) || key === 'specifiedAs') continue;
      else if (key === 'consideredValues') this.#each(field.children(), into[key] as Document, false);
      else this.#details(field.children(), into[key] as Document);
    }
  }

  #each(field: Elements, into: Document, keysArePaths: boolean): void {
    while (field.next()) this.#replace(field, into, keysArePaths ? field.key() : undefined);
  }

  /** `path` is where the value lies in its document, if that is known. */
  #replace(field: Elements, into: Document, path: string | undefined): void {
    const key = field.key();
    try {
      into[key] = this.#decoder.field(field, path === undefined ? undefined : this.#rulesFor(path, key));
    } catch {
      // A class that refuses the value leaves it plain: what the write did must still be told.
    }
  }

  /** The rules for the value at `path`, as they apply to a field named `key`. */
  #rulesFor(path: string, key: string): PathRules | undefined {
    if (this.#rules === undefined) return undefined;
    const segments = path.split('.');
    const last = segments.pop();
    let rules: PathRules | undefined = this.#rules;
    for (const segment of segments) rules = rules?.at(segment).below;
    const matching = rules?.list.filter(({ segment }) => segment === last || segment === '$');
    return matching && new PathRules(matching.map((rule) => (rule.segment === '$' ? rule : { ...rule, segment: key })));
  }
}

function isContainer({ type }: Elements): boolean {
  return type === BsonType.document || type === BsonType.array;
}
