import { InvalidArgumentException, LogicException } from '../../errors/exceptions';
import { Decoder } from '../decoding/decoder';
import { BsonType } from '../format';
import type { JSONOptions, JSONStreamOptions } from '../json-options';
import type { RawDocument } from '../raw-document';
import { DEFAULT_PLAN, type DecodePlan } from '../type-map';
import { Output } from './output';
import { hasUsualForms, stringify } from './stringify';
import { Transcoder } from './transcoder';

/** How documents are joined: not at all, as there is one; as an array; or as lines, which may have no end. */
export type Layout = 'one' | 'array' | 'lines' | 'endless lines';

/** A series of documents as JSON, in pieces. Until the last piece, those so far are not valid JSON together. */
export class JSONDocuments {
  hasEnded = false;
  readonly #options: Required<JSONOptions>;
  readonly #raw: Pick<typeof RawDocument, 'adopt'>;
  #layout: Layout;
  #count = 0;
  /** What the last piece left out, so that it would not end with a whole line. */
  #withheld: Buffer | undefined;
  /** These three are set only while a piece is written. */
  #out!: Output;
  #transcoder: Transcoder | undefined;
  #decoder: Decoder | undefined;
  #hasUsualForms = false;

  /** `raw` is the RawDocument class, for the decoder. */
  constructor(
    owner: string,
    options: JSONStreamOptions | null | undefined,
    isOne: boolean,
    raw: Pick<typeof RawDocument, 'adopt'>,
  ) {
    const choose = <T>(name: keyof JSONStreamOptions, allowed: readonly T[]): T => {
      const value = (options?.[name] ?? allowed[0]) as T;
      if (allowed.includes(value)) return value;
      const names = allowed.map((each) => (typeof each === 'string' ? `'${each}'` : String(each)));
      throw new InvalidArgumentException(`${owner}: the option "${name}" must be ${names.join(' or ')}.`);
    };
    this.#options = {
      format: choose('format', ['json', 'relaxed', 'canonical'] as const),
      bigints: choose('bigints', ['string', 'digits'] as const),
    };
    if (options?.bigints != null && this.#options.format !== 'json')
      throw new InvalidArgumentException(
        `${owner}: Extended JSON has its own form for an int64, so it takes no "bigints".`,
      );
    this.#layout = isOne ? 'one' : choose('lines', [false, true]) ? 'lines' : 'array';
    this.#raw = raw;
  }

  /** For a tailable cursor, whose next piece may never come: each line is then given whole. */
  noteEndless(): void {
    if (this.#layout === 'lines') this.#layout = 'endless lines';
  }

  /** Throws unless `addValue` may be used. */
  checkTakesValues(): void {
    if (this.#options.format === 'json') return;
    throw new LogicException(
      'Extended JSON is made from the stored bytes, and this cursor has decoded some already, for map() or hasNext().',
    );
  }

  /** The next piece. `fill` adds documents of one buffer and one plan, and says whether they were the last. */
  piece(fill: () => boolean): Buffer {
    const out = (this.#out = Output.acquire());
    const layout = this.#layout;
    try {
      this.#hasUsualForms = this.#options.format === 'json' && hasUsualForms();
      for (const code of this.#withheld ?? []) out.byte(code);
      this.hasEnded = fill();
      out.reserve(2);
      if (this.hasEnded && layout === 'array') out.ascii(this.#count === 0 ? '[]' : ']');
      const piece = out.copy();
      if (this.hasEnded || layout !== 'lines') return piece;
      // A part of a number would pass for another number.
      const isNumber = (piece.at(-2) ?? 0) >= 0x30 && (piece.at(-2) ?? 0) <= 0x39;
      const cut = isNumber ? piece.lastIndexOf(0x0a, -2) + 1 : -2;
      this.#withheld = Buffer.from(piece.subarray(cut));
      return piece.subarray(0, cut);
    } finally {
      this.#transcoder = this.#decoder = undefined;
      Output.release(out);
    }
  }

  /** Adds the document or array at `start`, as `plan` would decode it. */
  addStored(bytes: Buffer, start: number, limit: number, plan: DecodePlan, isArray: boolean = false): void {
    const isExtended = this.#options.format !== 'json';
    this.#begin();
    if (isExtended || (this.#hasUsualForms && isPlain(plan))) {
      this.#transcoder ??= new Transcoder(bytes, this.#out, this.#options, plan.lossy);
      if (this.#transcoder.root(start, limit, isArray)) return this.#end();
    }
    const own = isExtended
      ? ({ ...DEFAULT_PLAN, root: 'object', document: 'object', lossy: plan.lossy } as const)
      : plan;
    const decoder = (this.#decoder ??= new Decoder(bytes, own, this.#raw));
    const value = decoder.root(start, limit, isArray ? BsonType.array : BsonType.document);
    if (isExtended) throw new LogicException('A document that can be decoded could not be written as Extended JSON.');
    // A class may make a bigint of its own.
    const mayHoldBigInt = decoder.hasBigInt || Object.getPrototypeOf(value) !== Object.prototype || !isPlain(plan);
    this.#out.text(stringify(value, mayHoldBigInt, this.#options.bigints), 0);
    this.#end();
  }

  addValue(value: unknown): void {
    const text = stringify(value, true, this.#options.bigints);
    this.#begin();
    this.#out.text(text, 0);
    this.#end();
  }

  #begin(): void {
    if (this.#layout !== 'array') return;
    this.#out.reserve(1);
    this.#out.byte(this.#count++ === 0 ? 0x5b : 0x2c);
  }

  #end(): void {
    if (this.#layout === 'array' || this.#layout === 'one') return;
    this.#out.reserve(1);
    this.#out.byte(0x0a);
  }
}

/** Whether it decodes to what the transcoder takes for granted. */
function isPlain(plan: DecodePlan): boolean {
  const { root, document, array, rules, codecs, numbers, binary, makesRegExp, isMongodb } = plan;
  if (codecs !== undefined) return false;
  const hasPlainTargets =
    (root ?? 'object') === 'object' && (document ?? 'object') === 'object' && (array ?? 'object') === 'object';
  return (
    hasPlainTargets && rules === undefined && numbers === 'native' && binary !== 'buffer' && !makesRegExp && !isMongodb
  );
}
