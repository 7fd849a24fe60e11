import { InvalidArgumentException } from '../errors/exceptions';

/** What to do about a password that breaks the string's syntax. */
export const ENCODING_ADVICE =
  'In a user name or password, percent-encode @ : / ? # % as %40 %3A %2F %3F %23 %25 (encodeURIComponent does it), ' +
  'or pass them unescaped as the "username" and "password" options.';

/** The error for a connection string. `problem` continues the sentence, and quotes nothing from the string. */
export function malformed(problem: string): InvalidArgumentException {
  return new InvalidArgumentException(`The connection string ${problem}`);
}

/** The error for an "@" that comes too late to end the user's name and password. */
export function misplacedAt(): InvalidArgumentException {
  return malformed(
    `has an "@" after a "/" or "?", which is most often an unescaped password. ${ENCODING_ADVICE} ` +
      'In a database name or an option, write "@" as %40 too.',
  );
}

/** Decodes %XX sequences as UTF-8. A plus sign stays as it is. */
export function percentDecode(text: string, where: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    throw malformed(`has a "%" in ${where} that does not begin valid percent-encoding. ${ENCODING_ADVICE}`);
  }
}
