// The outcome of `client.bulkWrite`, as the format spells it.
import type { ClientBulkWriteError, ClientBulkWriteResult } from '../../src/library';
import { type Fields, mapValues } from './format';

/** The format has documents for maps, and no `didUpsert`. */
export function withPlainMaps(result: ClientBulkWriteResult | undefined): Fields | undefined {
  const plain = (map: Map<number, Fields>) => mapValues(Object.fromEntries(map), ({ didUpsert, ...rest }) => rest);
  return result && mapValues(result, (value) => (value instanceof Map ? plain(value) : value));
}

export function withDetails({ code, message, info }: ClientBulkWriteError): Fields {
  return { code, message, details: info ?? undefined };
}
