import {
  checkOptionNames,
  type Codecs,
  type Document,
  encode,
  type EncodingOptions,
  type ExecuteOptions,
  InvalidArgumentException,
  type Manager,
  RawDocument,
  ReadConcern,
  type ReadConcernLike,
  ReadPreference,
  type ReadPreferenceLike,
  Session,
  type TimeoutMode,
  type TypeMap,
  WriteConcern,
  type WriteConcernLike,
} from '../../index';
import { frozenCodecs, someManagerHasCodecs } from '../../internal';
import { withGetters } from './option-getters';

/** The options that pass from client to database to collection to call. The nearest one wins, as a whole. */
export interface InheritedOptions {
  /** What a read may see. */
  readConcern?: ReadConcernLike;
  /** How widely a write must be confirmed. */
  writeConcern?: WriteConcernLike;
  /** Which servers may answer a read. */
  readPreference?: ReadPreferenceLike;
  /** How documents are decoded. */
  typeMap?: TypeMap;
  /** How your classes are stored and read, unless `typeMap` or `encoding` has codecs of its own. */
  codecs?: Codecs;
  /** How values are encoded. */
  encoding?: EncodingOptions;
  /** Leaves out a field that is `undefined` in a filter or a pipeline too. It sets that option of `encoding`. */
  ignoreUndefined?: boolean;
  /** The most milliseconds that a call may take, retries included. 0 is no limit. */
  timeoutMS?: number;
}

/** What every call takes. An option that does not apply to a call is ignored by it. */
export interface OperationOptions extends InheritedOptions {
  /** The session, and with it any transaction, to run in. */
  session?: Session;
  /** Makes the call reject at once, with the signal's reason. */
  signal?: AbortSignal;
}

/** What every call that gives a cursor takes. */
export interface CursorOptions extends OperationOptions {
  /** What `timeoutMS` covers: by default the cursor's whole life, or on a tailable one each read. */
  timeoutMode?: TimeoutMode;
}

/** What a call does, which settles what it inherits. A `'command'` inherits no concern or read preference. @internal */
export type Access = 'read' | 'write' | 'readWrite' | 'command';

const INHERITED = new Set([
  'readConcern',
  'writeConcern',
  'readPreference',
  'typeMap',
  'codecs',
  'encoding',
  'ignoreUndefined',
  'timeoutMS',
]);
const EXECUTE = [...INHERITED, 'session', 'signal', 'timeoutMode'];
const NO_OPTIONS = {};

/** For what the library reads itself, and for a client that has none while another has some. @internal */
export const NO_CODECS: Codecs = Object.freeze([]);

/** What a client, a database or a collection hands down. What it leaves unset, the Manager supplies. @internal */
export class Scope {
  readonly manager: Manager;
  readonly #own: ExecuteOptions;
  readonly #encoding: EncodingOptions | undefined;
  readonly #codecs: Codecs | undefined;
  /** Its own type map and encoding with those codecs, once they have been needed. */
  #codedTypeMap: TypeMap | undefined;
  #codedEncoding: EncodingOptions | undefined;

  /** `own` starts with the Manager's type map, if it has one, since the Manager does not tell it. */
  constructor(manager: Manager, own: ExecuteOptions = NO_OPTIONS, encoding?: EncodingOptions, codecs?: Codecs) {
    this.manager = manager;
    this.#own = own;
    this.#encoding = encoding;
    this.#codecs = codecs && frozenCodecs(codecs);
  }

  get readConcern(): ReadConcern {
    return this.#own.readConcern ?? this.manager.getReadConcern();
  }

  get writeConcern(): WriteConcern {
    return this.#own.writeConcern ?? this.manager.getWriteConcern();
  }

  get readPreference(): ReadPreference {
    return this.#own.readPreference ?? this.manager.getReadPreference();
  }

  get timeoutMS(): number | undefined {
    return this.#own.timeoutMS ?? this.manager.getTimeoutMS() ?? undefined;
  }

  /** A scope below this one. It refuses any option that is not inherited, in the name of `owner`. */
  with(options: InheritedOptions | null | undefined, owner: string = 'withOptions'): Scope {
    if (options == null) return this;
    checkOptionNames(owner, options, INHERITED);
    const own = { ...this.executeOptions(options), typeMap: options.typeMap ?? this.#own.typeMap };
    return new Scope(this.manager, own, keptEncoding(options, this.#encoding), options.codecs ?? this.#codecs);
  }

  /** The encoding of a call: the caller's over this scope's. */
  encodingOf(options: InheritedOptions | null | undefined): EncodingOptions | undefined {
    const encoding = options == null ? this.#encoding : encodingOver(options, this.#encoding);
    const codecs = options?.codecs ?? this.#codecs ?? (someManagerHasCodecs() ? NO_CODECS : undefined);
    if (codecs === undefined || encoding?.codecs != null || (codecs.length === 0 && encoding?.rules === 'mongodb'))
      return encoding;
    const make = (): EncodingOptions => Object.freeze({ ...(encoding && copyOf(encoding)), codecs });
    return encoding === this.#encoding && options?.codecs == null ? (this.#codedEncoding ??= make()) : make();
  }

  /** The type map of a call, with its codecs, if it gives or inherits either. */
  typeMapOf(options: InheritedOptions | null | undefined): TypeMap | undefined {
    const typeMap = options?.typeMap ?? this.#own.typeMap ?? undefined;
    const codecs = options?.codecs ?? this.#codecs;
    if (codecs === undefined || typeMap?.codecs != null || typeMap?.lossless) return typeMap;
    const make = (): TypeMap => Object.freeze({ ...(typeMap && withGetters(typeMap, () => true)), codecs });
    return (options?.typeMap ?? options?.codecs) == null ? (this.#codedTypeMap ??= make()) : make();
  }

  /** The options of an `execute…` call: the caller's over this scope's. It passes over any that are not the driver's. */
  executeOptions(options: CursorOptions | null | undefined, access: Access = 'readWrite'): ExecuteOptions {
    const own = this.#own;
    if (options == null && own === NO_OPTIONS && this.#codecs === undefined) return own;
    const given: CursorOptions = options == null ? NO_OPTIONS : checkForm(options);
    const { session, signal, timeoutMode } = given;
    // A transaction has its own concerns and read preference, and may have its own time limit.
    const transaction = session instanceof Session ? session.getTransactionOptions() : null;
    const reads = transaction === null && (access === 'read' || access === 'readWrite');
    const writes = transaction === null && (access === 'write' || access === 'readWrite');
    const readConcern = ReadConcern.from(given.readConcern) ?? (reads ? own.readConcern : undefined);
    return {
      readConcern: access === 'write' && transaction === null ? undefined : readConcern,
      writeConcern: WriteConcern.from(given.writeConcern) ?? (writes ? own.writeConcern : undefined),
      readPreference: ReadPreference.from(given.readPreference) ?? (reads ? own.readPreference : undefined),
      typeMap: this.typeMapOf(given),
      timeoutMS: given.timeoutMS ?? (session?.isTimed ? undefined : own.timeoutMS),
      timeoutMode,
      session,
      signal,
    };
  }

  /** The same for a bulk. */
  bulkOptions(options: (OperationOptions & Pick<ExecuteOptions, 'onAbort'>) | null | undefined): ExecuteOptions {
    const inherited = this.executeOptions(options, 'write');
    return options?.onAbort == null ? inherited : { ...inherited, onAbort: options.onAbort };
  }
}

function encodingOver(
  { encoding, ignoreUndefined }: InheritedOptions,
  inherited: EncodingOptions | undefined,
): EncodingOptions | undefined {
  const nearest = encoding ?? inherited;
  if (ignoreUndefined == null || ignoreUndefined === nearest?.ignoreUndefined) return nearest;
  return { ...copyOf(nearest ?? NO_OPTIONS), ignoreUndefined };
}

/** The encoding for a scope to keep: checked now, and frozen so that no call checks it again. @internal */
export function keptEncoding(options: InheritedOptions, inherited?: EncodingOptions): EncodingOptions | undefined {
  const encoding = encodingOver(options, inherited);
  return encoding === undefined || encoding === inherited ? encoding : Object.freeze(copyOf(encoding));
}

function copyOf(encoding: EncodingOptions): EncodingOptions {
  // This checks its names and values.
  encode(NO_OPTIONS, encoding);
  const { rules, ignoreUndefined, serializeFunctions, checkKeys, codecs } = encoding;
  return { rules, ignoreUndefined, serializeFunctions, checkKeys, codecs: codecs && frozenCodecs(codecs) };
}

/** The names that a call takes: these, given with spaces between them, and those that `executeOptions` reads. @internal */
export function optionNames(names: string): ReadonlySet<string> {
  return new Set([...names.split(' ').filter(Boolean), ...EXECUTE]);
}

/** A copy of the options that `executeOptions` leaves for the command, without those that are unset. @internal */
export function commandOptions(options: object | null | undefined, isOption?: (name: string) => boolean): Document {
  const rest: Document = {};
  if (options == null) return rest;
  for (const [name, value] of Object.entries(withGetters(checkForm(options), isOption))) {
    if (value != null && !EXECUTE.includes(name) && !(options instanceof RawDocument)) rest[name] = value;
  }
  return rest;
}

/** Checked options, in a form that can be spread. @internal */
export function checkOptions<T>(options: T): T {
  return options === null ? options : withGetters(checkForm(options) as T & object);
}

/** Refuses what would pass for empty options: a callback would never run, and a bare session would go unused. */
function checkForm<T>(options: T): T {
  if (options instanceof Session)
    throw new InvalidArgumentException('Pass the session in an object of options, as { session }.');
  if (typeof options === 'object' && (!(Symbol.iterator in Object(options)) || options instanceof RawDocument))
    return options;
  throw new InvalidArgumentException(
    typeof options === 'function'
      ? 'Callbacks are not supported: await the promise that the call returns.'
      : 'The options must be a plain object.',
  );
}
