// A Query, a Command and a bulk are encoded before they meet their Manager. So they store an instance with the codec of the
// newest open Manager that has one for its class, and the Manager that executes them checks that it would have done the same.
import { sharedValue } from '../../errors/copies';
import { InvalidArgumentException } from '../../errors/exceptions';
import { type CheckedCodec, sourceOf } from './codec';
import type { ClassCodecs, CodecTable } from './codec-table';

const open = sharedValue<CodecTable[]>('codecs', () => []);

/** Offers a Manager's codecs until the returned function is called. */
export function offerCodecs(codecs: CodecTable): () => void {
  open.unshift(codecs);
  return (): void => void open.splice(open.indexOf(codecs), 1);
}

export function someManagerHasCodecs(): boolean {
  return open.length > 0;
}

/** The classes whose instances one Query, Command or bulk holds, and the codec that each was stored with. */
export class StoredClasses implements ClassCodecs {
  #codecs: Map<object, CheckedCodec | undefined> | undefined = undefined;

  /** It gives the same answer for a class each time. */
  forClass(prototype: object): CheckedCodec | undefined {
    const codecs = (this.#codecs ??= new Map<object, CheckedCodec | undefined>());
    if (!codecs.has(prototype))
      codecs.set(prototype, open.find((each) => each.forClass(prototype))?.forClass(prototype));
    return codecs.get(prototype);
  }

  /** Throws unless `own`, a Manager's codecs, would have stored them in the same way. */
  check(what: string, own: CodecTable | undefined): void {
    if (this.#codecs === undefined) return;
    for (const [prototype, codec] of this.#codecs) {
      if (sourceOf(codec) === sourceOf(own?.forClass(prototype))) continue;
      const how = codec === undefined ? "before this Manager's codec for it existed" : "with another Manager's codec";
      throw new InvalidArgumentException(
        `The ${what} has stored a ${prototype.constructor.name} ${how}. Give it the option encoding: { codecs }, with this Manager's.`,
        { reason: 'cannotEncode' },
      );
    }
  }
}
