import { EncryptionException } from '../../errors/exceptions';
import { readable } from '../bson-tree';

/** Refuses the command. `why` may hold names, and never a value. */
export function refuse(why: string, path?: string): never {
  const field = path ? ` (field ${quoted(path)})` : '';
  throw new EncryptionException(`${why}${field}. Automatic encryption refused the command, and did not send it.`, {
    reason: 'encryptionRefused',
  });
}

/** A name from the command, which is the user's text. */
export function quoted(name: string): string {
  return JSON.stringify(readable(name));
}

/** The names in a text with spaces between them. */
export function names(list: string): ReadonlySet<string> {
  return new Set(list.split(' '));
}
