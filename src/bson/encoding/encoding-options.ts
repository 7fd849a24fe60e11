import { InvalidArgumentException } from '../../errors/exceptions';
import { checkOptionNames } from '../../errors/option-names';
import type { Codecs } from '../codecs/codec';
import { type CodecTable, compileCodecs } from '../codecs/codec-table';
import { onceIfFrozen } from '../compile-once';

/** How JavaScript values become BSON. What is left out takes its default. Freeze it, and it is checked only once. */
export interface EncodingOptions {
  /** `'strict'`, the default, refuses a value that BSON would lose. `'mongodb'` stores what the `mongodb` package does. */
  readonly rules?: 'strict' | 'mongodb';
  /** Leaves out a field that is `undefined`, in filters and pipelines too. */
  readonly ignoreUndefined?: boolean;
  /** Stores a function as `Code`. It needs `rules: 'mongodb'`. */
  readonly serializeFunctions?: boolean;
  /** Refuses a key that begins with `$` or holds a dot, an operator's too. It needs `rules: 'mongodb'`. */
  readonly checkKeys?: boolean;
  /** The codecs to store your classes with, in place of the Manager's. They need the strict rules. */
  readonly codecs?: Codecs | null;
}

/** Checked encoding options. */
export interface EncodePlan {
  readonly isMongodb: boolean;
  readonly ignoreUndefined: boolean;
  readonly serializeFunctions: boolean;
  readonly checkKeys: boolean;
  readonly codecs: CodecTable | undefined;
  /** Whether it leaves its codecs to the Manager. */
  readonly inheritsCodecs: boolean;
}

const NAMES = new Set(['rules', 'ignoreUndefined', 'serializeFunctions', 'checkKeys', 'codecs']);

/** The plan of no options. */
export const STRICT = compile({});

const compileOnce = onceIfFrozen(compile);

/** Checks the options. Later changes to them have no effect on the plan. */
export function compileEncoding(options: EncodingOptions | null | undefined): EncodePlan {
  return options == null ? STRICT : compileOnce(options);
}

function compile(options: EncodingOptions): EncodePlan {
  checkOptionNames('encoding', options, NAMES);
  const rules: unknown = options.rules ?? 'strict';
  if (rules !== 'strict' && rules !== 'mongodb')
    throw new InvalidArgumentException(`encoding: the option "rules" must be 'strict' or 'mongodb'.`);
  const flag = (name: Exclude<keyof EncodingOptions, 'rules' | 'codecs'>): boolean => {
    const value: unknown = options[name] ?? false;
    if (typeof value !== 'boolean')
      throw new InvalidArgumentException(`encoding: the option "${name}" must be true or false.`);
    if (value && rules === 'strict' && name !== 'ignoreUndefined')
      throw new InvalidArgumentException(`encoding: the option "${name}" needs rules: 'mongodb'.`);
    return value;
  };
  const codecs = compileCodecs(options.codecs);
  if (codecs !== undefined && rules !== 'strict')
    throw new InvalidArgumentException(
      `encoding: the option "codecs" needs the strict rules; those of mongodb call toBSON().`,
    );
  return {
    isMongodb: rules === 'mongodb',
    ignoreUndefined: flag('ignoreUndefined'),
    serializeFunctions: flag('serializeFunctions'),
    checkKeys: flag('checkKeys'),
    codecs,
    inheritsCodecs: options.codecs == null && rules === 'strict',
  };
}
