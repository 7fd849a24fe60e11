import { nearestName } from '../errors/option-names';
import { findOption, OPTION_NAMES, RULES, type GivenOptions, type OptionName } from './option-table';
import { malformed, misplacedAt, percentDecode } from './uri-syntax';
import { boolean, LEGACY_BOOLEANS } from './value-kinds';

/** The options after a connection string's "?". */
export interface ParsedQuery {
  readonly options: GivenOptions;
  /** The options that were left out because their values were wrong. */
  readonly ignored: ReadonlySet<OptionName>;
  readonly warnings: readonly string[];
  /** The options that were taken, as written, with secrets masked. */
  readonly redacted: string;
}

/** Names from other drivers and older versions that spelling alone does not lead to. */
const FORMER_NAMES = new Map<string, OptionName>([
  ['j', 'journal'],
  ['fsync', 'journal'],
  ['safe', 'w'],
  ['writeconcern', 'w'],
  ['wtimeout', 'wTimeoutMS'],
  ['slaveok', 'readPreference'],
  ['poolsize', 'maxPoolSize'],
  ['authdb', 'authSource'],
  ['authenticationdatabase', 'authSource'],
  ['sslca', 'tlsCAFile'],
  ['sslcert', 'tlsCertificateKeyFile'],
  ['sslkey', 'tlsCertificateKeyFile'],
  ['sslpass', 'tlsCertificateKeyFilePassword'],
  ['sslvalidate', 'tlsAllowInvalidCertificates'],
]);

/** The option that an unknown name was most likely meant to be. */
export function intendedOption(key: string, known: readonly string[]): string | undefined {
  return FORMER_NAMES.get(key.toLowerCase()) ?? nearestName(key, known);
}

/** More warnings than this help nobody, and each costs a search for the nearest name. */
const MAX_WARNINGS = 20;

/**
 * Reads `name=value&…`. With `mayHoldPassword`, everything up to the last "@" may really be the end of an unescaped
 * password, so anything doubtful there is an error that shows none of it.
 */
export function parseQuery(query: string, mayHoldPassword: boolean): ParsedQuery {
  const reader = new QueryReader();
  const pairs = query.split('&').filter((pair) => pair !== '');
  const lastAt = mayHoldPassword ? pairs.findLastIndex((pair) => pair.includes('@')) : -1;
  pairs.forEach((pair, index) => {
    if (index <= lastAt && !/^[a-z]+=/i.test(pair)) throw misplacedAt();
    reader.read(pair, index + 1, index <= lastAt);
  });
  return reader.finish();
}

class QueryReader {
  readonly #options: Record<string, unknown> = {};
  readonly #tagSets: unknown[] = [];
  readonly #ignored = new Set<OptionName>();
  readonly #warnings: string[] = [];
  readonly #shown: string[] = [];
  readonly #keys = new Set<string>();
  #wtimeout: unknown;
  #mayBePassword = false;
  /** Once a secret has been met, what follows may be the rest of it after an unescaped "&", and is never quoted. */
  #afterSecret = false;

  read(pair: string, position: number, mayBePassword: boolean): void {
    this.#mayBePassword = mayBePassword;
    const equals = pair.indexOf('=');
    const key = equals < 0 ? pair : pair.slice(0, equals);
    const isOldTimeout = key.toLowerCase() === 'wtimeout';
    const name = isOldTimeout ? 'wTimeoutMS' : findOption(key);
    if (equals < 0) {
      throw malformed(`has no "=" in option ${name ?? position}. Write name=value, and an "&" inside a value as %26.`);
    }
    if (name === undefined) this.#unknown(key, position);
    else {
      const value = this.#value(name, percentDecode(pair.slice(equals + 1), `the value of ${name}`));
      if (value === undefined) this.#ignored.add(name);
      else {
        this.#shown.push(RULES[name].secret ? `${key}=****` : pair);
        if (isOldTimeout) this.#wtimeout = value;
        else this.#set(name, key.toLowerCase(), value);
      }
      if (isOldTimeout) this.#warn('option wtimeout is deprecated. Use wTimeoutMS, which wins if both are given.');
    }
    this.#afterSecret ||= name === undefined ? /pas[sw]|pwd|secret|token|propert/i.test(key) : !!RULES[name].secret;
  }

  finish(): ParsedQuery {
    if (this.#tagSets.length > 0) this.#options.readPreferenceTags = this.#tagSets;
    if (this.#wtimeout !== undefined) this.#options.wTimeoutMS ??= this.#wtimeout;
    return {
      options: this.#options,
      ignored: this.#ignored,
      warnings: this.#warnings,
      redacted: this.#shown.join('&'),
    };
  }

  #warn(text: string): void {
    if (this.#mayBePassword) throw misplacedAt();
    if (this.#warnings.length < MAX_WARNINGS) this.#warnings.push(`Connection string ${text}`);
  }

  #unknown(key: string, position: number): void {
    const label = !this.#afterSecret && /^[\w.;-]{1,60}$/.test(key) ? `"${key}"` : `number ${position}`;
    const advice = this.#warnings.length < MAX_WARNINGS ? adviceOnName(key) : '';
    this.#warn(`option ${label} is unknown and was ignored.${advice}`);
  }

  /** The checked value, or undefined when it is to be ignored. */
  #value(name: OptionName, text: string): unknown {
    const { kind, strict, secret } = RULES[name];
    if (text === '' && (name === 'proxyUsername' || name === 'proxyPassword')) return undefined;
    if (name === 'compressors') text = this.#knownCompressors(text);
    const value = kind.check(kind.parse(text));
    const advice = secret || this.#warnings.length >= MAX_WARNINGS ? '' : adviceOnValue(name, text, !this.#afterSecret);
    if (value === undefined) {
      if (strict && !this.#mayBePassword && (text !== '' || name === 'authSource')) {
        throw malformed(`has a wrong value for ${name}, which must be ${kind.accepts}.${advice}`);
      }
      this.#warn(`option ${name} was ignored: it must be ${kind.accepts}.${advice}`);
    } else if (kind === boolean && LEGACY_BOOLEANS.has(text.toLowerCase())) {
      this.#warn(`option ${name} has a deprecated spelling of its value. Write ${name}=${value === true}.`);
    } else if (advice !== '') {
      this.#warn(`option ${name} has a doubtful value, which is used as written.${advice}`);
    }
    return value;
  }

  /** One unknown compressor does not cost the others. */
  #knownCompressors(text: string): string {
    const { kind } = RULES.compressors;
    const names = text.split(',');
    const known = names.filter((name) => kind.check(name) !== undefined);
    if (known.length === 0) return text;
    if (known.length < names.length) this.#warn(`option compressors must be ${kind.accepts}; the rest were ignored.`);
    return known.join(',');
  }

  #set(name: OptionName, key: string, value: unknown): void {
    if (name === 'readPreferenceTags') return void this.#tagSets.push(...(value as unknown[]));
    if (name === 'tls' && (this.#options.tls ?? value) !== value) {
      throw malformed('turns TLS both on and off: every tls and ssl option must have the same value.');
    }
    if (this.#keys.has(key)) {
      if (RULES[name].once) throw malformed(`gives ${name} more than once.`);
      this.#warn(`option ${name} is given more than once. The last one is used.`);
    }
    this.#keys.add(key);
    this.#options[name] = value;
  }
}

function adviceOnName(key: string): string {
  if (key.startsWith('amp;')) return ' The string was copied from HTML: write "&" for each "&amp;".';
  if (/^(user(name)?|password|pass|pwd)$/i.test(key)) {
    return ' Credentials go before the host, as in mongodb://user:password@host, or in uriOptions.';
  }
  const intended = intendedOption(key, OPTION_NAMES);
  return intended === undefined ? '' : ` Did you mean "${intended}"?`;
}

/** What a value was likely meant to be, or the empty string when nothing about it looks like a slip. */
function adviceOnValue(name: OptionName, text: string, mayQuote: boolean): string {
  const swallowed = /[?;]([a-z]+)=/i.exec(text);
  const next = swallowed === null ? undefined : findOption(swallowed[1]);
  if (next !== undefined) {
    // Kept as part of this value, the secret would be shown wherever this option is.
    if (RULES[next].secret) throw malformed(`needs "&" before ${next}.`);
    return ` Did you mean "&" before ${next}?`;
  }
  // Paths, tags and application names have slashes of their own, but not the "Cluster0" that ends Atlas's strings.
  const mayHaveSlash = /File$|Tags$/.test(name) || (name === 'appname' && !/^Cluster\d/.test(text));
  const database = mayHaveSlash ? undefined : /^[^/]+\/([\w-]{1,63})$/.exec(text)?.[1];
  if (database !== undefined) {
    const path = mayQuote ? database : 'database';
    return ` If it ends in a database's name, that goes before the "?", as in mongodb://host/${path}?${name}=….`;
  }
  const { kind } = RULES[name];
  if (kind.words === undefined || kind.words.includes(text)) return '';
  const isOpen = name === 'w' || name === 'readConcernLevel';
  if (!isOpen && kind.check(kind.parse(text)) !== undefined) return '';
  const word = nearestName(text, kind.words);
  return word === undefined ? '' : ` Did you mean ${name}=${word}?`;
}
