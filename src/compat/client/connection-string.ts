// `mongodb` takes other options in a connection string than the driver, and refuses what the driver passes over.
// So the options are cut off here and given to the driver as an object; the rest is the driver's to check.
import { MongoAPIError, MongoInvalidArgumentError, MongoParseError } from '../errors/classes';
import { optionName } from './option-table';

/** The parts of a connection string, decoded. */
export interface ConnectionString {
  /** The string up to its options, without credentials. */
  readonly base: string;
  readonly isSrv: boolean;
  readonly username: string | undefined;
  readonly password: string | undefined;
  readonly hosts: string[];
  readonly database: string | undefined;
  /** By `mongodb`'s names. Only `readPreferenceTags` is a list. */
  readonly options: Map<string, unknown>;
}

const ONLY_IN_CODE = new Set(['serverApi', 'srvHostValidator', 'zstdLibrary']);

/** No error quotes the string, which may hold a password. */
export function parseConnectionString(url: string): ConnectionString {
  const [, scheme, userInfo, hosts = '', path = '', query = ''] =
    (/^(mongodb(?:\+srv)?):\/\/(?:([^/?]*)@)?([^/?]*)(?:\/([^?]*))?(?:\?(.*))?$/s.exec(url.trimEnd()) ?? []) as (
      string | undefined
    )[];
  if (scheme === undefined)
    throw new MongoParseError(
      'Invalid scheme, expected connection string to start with "mongodb://" or "mongodb+srv://"',
    );
  if (hosts === '') throw new MongoParseError('Protocol and host list are required in the uri');
  const [username, password, ...more] = (userInfo?.split(':') ?? []) as (string | undefined)[];
  if (username === '') throw new MongoParseError('URI contained empty userinfo section');
  if (more.length > 0 || /[@#[\]]/.test(userInfo ?? '') || path.includes('@'))
    throw new MongoParseError('Password contains unescaped characters');
  return {
    base: `${scheme}://${hosts}/${path}`,
    isSrv: scheme === 'mongodb+srv',
    username: username && decode(username),
    password: password && decode(password),
    hosts: hosts.split(',').map(decode),
    database: decode(path) || undefined,
    options: parseQuery(query),
  };
}

function decode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    throw new MongoParseError('URI malformed');
  }
}

function parseQuery(query: string): Map<string, unknown> {
  const options = new Map<string, unknown>();
  const unknown: number[] = [];
  [...new URLSearchParams(query)].forEach(([key, value], index) => {
    const name = optionName(key);
    if (name === undefined) unknown.push(index + 1);
    else if (ONLY_IN_CODE.has(name))
      throw new MongoParseError(`URI cannot contain \`${name}\`, it can only be passed to the client`);
    else if (name === 'readPreferenceTags') options.set(name, [...((options.get(name) ?? []) as string[]), value]);
    else if (options.has(name))
      throw new MongoInvalidArgumentError(`URI option "${name}" cannot appear more than once in the connection string`);
    else if (value === '') throw new MongoAPIError(`URI option "${name}" cannot be specified with no value`);
    else options.set(name, value);
  });
  if (unknown.length > 0)
    throw new MongoParseError(`connection string contains unsupported options, at position: ${unknown.join(', ')}`);
  return options;
}
