import type * as Conversions from './json/conversions';

/** How documents are written as JSON. */
export interface JSONOptions {
  /**
   * `'json'`, the default, gives what `JSON.stringify` gives for the decoded documents.
   * `'relaxed'` and `'canonical'` give Extended JSON of the stored ones, whatever the type map.
   */
  readonly format?: 'json' | 'relaxed' | 'canonical';
  /** In the format `'json'`, what becomes of a bigint, such as an int64 beyond 2^53: a `'string'`, the default, or bare `'digits'`. */
  readonly bigints?: 'string' | 'digits';
}

/** The options of `jsonStream`. */
export interface JSONStreamOptions extends JSONOptions {
  /** Gives one document a line, in place of an array. */
  readonly lines?: boolean;
}

let conversions: typeof Conversions | undefined;

/** Loaded on first use, so that it adds nothing to the time of an import. @internal */
export function json(): typeof Conversions {
  return (conversions ??= require('./json/conversions') as typeof Conversions);
}
