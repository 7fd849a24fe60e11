// Loads the build under test.
import { dirname, join, resolve } from 'node:path';
import type * as Api from '../../src';
import type * as Library from '../../src/library';

export interface Driver {
  api: typeof Api;
  library: typeof Library;
  hasOnAbort: boolean;
}

/** This tree's source, or the package that is built in `folder`. Only such a build may lack `onAbort`. */
export function loadDriver(folder: string | undefined): Driver {
  const entry = require.resolve(folder === undefined ? '../../src' : resolve(folder));
  const api: typeof Api = require(entry);
  const hasOnAbort = folder === undefined || 'getPartlyAppliedIndexes' in api.BulkWriteException.prototype;
  return { api, library: require(join(dirname(entry), 'library')), hasOnAbort };
}
