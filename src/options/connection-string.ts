import { InvalidArgumentException } from '../errors/exceptions';
import { kindOf } from '../errors/option-names';
import { normalizeAddress } from './address';
import { parseQuery, type ParsedQuery } from './query-options';
import { malformed, misplacedAt, percentDecode, ENCODING_ADVICE } from './uri-syntax';

/** What a connection string says, before defaults and before its options are checked against each other. */
export interface ConnectionString extends ParsedQuery {
  readonly hosts: readonly string[];
  readonly srvHost: string | undefined;
  readonly username: string | undefined;
  readonly password: string | undefined;
  readonly database: string | undefined;
  /** The string without its secrets, and without the options that were ignored. */
  readonly redacted: string;
}

const SCHEMES = 'It must begin with mongodb:// or mongodb+srv://, as in mongodb://127.0.0.1:27017/.';

/**
 * Parses in linear time. An unescaped character can push the rest of a password into the host, the port, the database
 * or the options, so no error quotes any of them.
 */
export function parseConnectionString(uri: unknown): ConnectionString {
  const { scheme, rest } = splitScheme(uri);
  const [beforeQuery, query = ''] = cut(rest, '?');
  const [authority, path = ''] = cut(beforeQuery, '/');
  if (authority === '' && path.includes('.sock')) {
    throw malformed(
      'has a socket path that is not percent-encoded. Write it as mongodb://%2Ftmp%2Fmongodb-27017.sock.',
    );
  }
  if (path.includes('@')) throw misplacedAt();

  // The options come first: an "@" among them may show that what looks like a host is the start of a password.
  const mayHoldPassword = rest.lastIndexOf('@') > beforeQuery.length && authority.includes(':');
  const parsed = parseQuery(query, mayHoldPassword);
  const at = authority.lastIndexOf('@');
  const [username, password] = at < 0 ? [] : parseUserInfo(authority.slice(0, at));
  const hostList = authority.slice(at + 1);
  const isSrv = scheme === 'mongodb+srv';
  const hosts = parseHosts(hostList, isSrv);
  const user = at < 0 ? '' : `${cut(authority.slice(0, at), ':')[0]}${password === undefined ? '' : ':****'}@`;
  const tail = (beforeQuery.length > authority.length ? `/${path}` : '') + (parsed.redacted && `?${parsed.redacted}`);
  return {
    ...parsed,
    hosts: isSrv ? [] : [...new Set(hosts.map(normalizeAddress))],
    srvHost: isSrv ? hosts[0].toLowerCase() : undefined,
    username,
    password,
    database: parseDatabase(path),
    redacted: `${scheme}://${user}${hostList}${tail}`,
  };
}

/** The text before the first `separator`, and the text after it if there is one. */
function cut(text: string, separator: string): [string, string?] {
  const index = text.indexOf(separator);
  return index < 0 ? [text] : [text.slice(0, index), text.slice(index + 1)];
}

function splitScheme(uri: unknown): { scheme: string; rest: string } {
  if (typeof uri !== 'string') {
    throw new InvalidArgumentException(`The connection string must be a string, not ${kindOf(uri)}.`);
  }
  const text = uri.trim(); // A byte order mark counts as white space.
  if (text === '') throw malformed(`is empty. ${SCHEMES}`);
  if (/^\\?["'`\u2018\u2019\u201c\u201d]/.test(text)) {
    throw malformed('has quotes round it. Remove them: some readers of env files keep quotes as part of the value.');
  }
  const scheme = /^([a-z][a-z\d+.-]{0,30}):\/\//i.exec(text)?.[1].toLowerCase();
  if (scheme === undefined) {
    if (/mongodb(\+srv)?:\/\//.test(text)) throw malformed(`has other text before its scheme. ${SCHEMES}`);
    throw malformed(`has no scheme. ${SCHEMES}`);
  }
  if (scheme !== 'mongodb' && scheme !== 'mongodb+srv') throw malformed(`has the scheme ${scheme}://. ${SCHEMES}`);
  if (/\p{Cc}/u.test(text)) throw malformed('has a line break or another control character inside it.');
  return { scheme, rest: text.slice(scheme.length + 3) };
}

function parseUserInfo(userInfo: string): [string, string?] {
  const [username, password] = cut(userInfo, ':');
  if (/[@#]/.test(userInfo) || password?.includes(':')) {
    throw malformed(`has a reserved character in its user name or password. ${ENCODING_ADVICE}`);
  }
  const where = 'its user name or password';
  return [percentDecode(username, where), password === undefined ? undefined : percentDecode(password, where)];
}

function parseHosts(list: string, isSrv: boolean): string[] {
  if (list === '') throw malformed('names no host.');
  const hosts = list.split(',').map(parseHost);
  if (isSrv && hosts.length > 1) throw malformed('has several hosts, but mongodb+srv:// takes one. Use mongodb://.');
  if (isSrv && /[:/]/.test(hosts[0])) {
    throw malformed('must have a DNS name and no port after mongodb+srv://. Remove the port, or use mongodb://.');
  }
  return hosts;
}

function parseHost(encoded: string, index: number): string {
  const which = `host ${index + 1}`;
  const text = percentDecode(encoded, which);
  if (text.includes('/')) {
    if (text.endsWith('.sock') && !/\p{Cc}/u.test(text) && !encoded.includes(':')) return text;
    throw malformed(`has a slash in ${which}, which is not a percent-encoded socket path ending in .sock.`);
  }
  const bracketed = /^\[[\da-f.]*:[\da-f:.]+(%[\w.-]+)?\](?=:|$)/i.exec(text)?.[0];
  const host = bracketed ?? cut(text, ':')[0];
  const port = text.slice(host.length);
  if (bracketed === undefined) {
    if (/[<>{}$]/.test(host)) throw malformed(`has what looks like a placeholder for ${which}. Fill it in.`);
    if (!/^[\p{L}\p{M}\p{N}_.~-]{1,255}$/u.test(host) || port.includes(':', 1)) {
      throw malformed(`has no valid name or address for ${which}. An IPv6 address needs brackets, as in [::1]:27017.`);
    }
  }
  if (port !== '' && !(/^:\d{1,5}$/.test(port) && Number(port.slice(1)) >= 1 && Number(port.slice(1)) <= 65535)) {
    throw malformed(
      `has a port for ${which} that is not a number from 1 to 65535. If that is a password, "@" and the host must ` +
        `follow it; an env file may have cut the line at a "#". ${ENCODING_ADVICE}`,
    );
  }
  return text;
}

function parseDatabase(path: string): string | undefined {
  const database = percentDecode(path, 'its database name');
  if (/[/\\ "$\p{Cc}]/u.test(database)) {
    throw malformed('has a database name with one of / \\ " $, a space or a control character, which none may have.');
  }
  if (/[&=]/.test(path)) throw malformed('has options in place of its database name. Put "?" before the first one.');
  return database === '' ? undefined : database;
}
