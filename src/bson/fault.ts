import { type ExceptionOptions, InvalidArgumentException, UnexpectedValueException } from '../errors/exceptions';

const LONGEST_PATH_SHOWN = 200;

/**
 * Thrown inside the codec, and turned into an exception at its edge. Each level adds its key as the stack unwinds,
 * so the happy path keeps no record of where it is.
 */
export class Fault extends Error {
  readonly #keys: string[] = [];
  readonly #containers: unknown[] = [];
  readonly #why: ExceptionOptions;

  /** `why` goes into the exception. */
  constructor(message: string, why: ExceptionOptions = {}) {
    super(message);
    this.#why = why;
  }

  /** Notes that the fault lies under `key`, then hands `error` back. Anything else thrown passes through. */
  static under(error: unknown, key: string | number | undefined, container?: object): unknown {
    if (error instanceof Fault && key !== undefined) {
      error.#keys.push(String(key));
      error.#containers.push(container);
    }
    return error;
  }

  /** The exception for a value that cannot be stored. `what` names the argument, as in "the filter". */
  static whileEncoding(error: unknown, what: string): unknown {
    if (!(error instanceof Fault)) return error;
    const keys = error.#keys.toReversed();
    // A cycle shows up as running out of depth or of room; the first object met twice is its cause.
    const repeat = error.#containers
      .toReversed()
      .findIndex((each, at, all) => each !== undefined && all.indexOf(each) < at);
    const reason = repeat === -1 ? error.message : 'it is a cycle: the value contains itself';
    return new InvalidArgumentException(
      `Cannot encode ${place(repeat === -1 ? keys : keys.slice(0, repeat), what)}: ${reason}.`,
      repeat === -1 ? { reason: 'cannotEncode', ...error.#why } : { reason: 'cycle' },
    );
  }

  /** The exception for bytes that cannot be decoded. */
  static whileDecoding(error: unknown): unknown {
    if (!(error instanceof Fault)) return error;
    return new UnexpectedValueException(
      `Cannot decode ${place(error.#keys.toReversed(), 'the document')}: ${error.message}.`,
      { reason: 'cannotDecode', ...error.#why },
    );
  }

  /** The exception for Extended JSON that cannot be parsed. `position` is the line and column. */
  static whileParsing(error: unknown, position: string): unknown {
    if (!(error instanceof Fault)) return error;
    const field = error.#keys.length === 0 ? '' : `, in ${fieldAt(error.#keys.toReversed())}`;
    return new UnexpectedValueException(`Cannot parse the JSON at ${position}${field}: ${error.message}.`);
  }
}

function place(keys: readonly string[], what: string): string {
  return keys.length === 0 ? what : `${fieldAt(keys)} of ${what}`;
}

function fieldAt(keys: readonly string[]): string {
  const path = keys.join('.');
  const shown = path.length > LONGEST_PATH_SHOWN ? `${path.slice(0, LONGEST_PATH_SHOWN)}…` : path;
  return `field ${JSON.stringify(shown)}`;
}
