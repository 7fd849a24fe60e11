// The options that the format spells in one way wherever they appear.
import { ReadConcern, ReadPreference, WriteConcern } from '../../src';
import type { EntityMap } from './entity-map';
import { checkFields, type Fields, mapValues } from './format';

const CONVERSIONS: Record<string, (value: any, entities: EntityMap) => unknown> = {
  session: (id, entities) => entities.get(id, 'session'),
  snapshotTime: (id, entities) => entities.get(id, 'value'),
  defaultTransactionOptions: toDriverOptions,
  readConcern(fields) {
    checkFields('a read concern', fields, '', 'level');
    return new ReadConcern(fields.level);
  },
  writeConcern(fields) {
    checkFields('a write concern', fields, '', 'w wtimeoutMS journal');
    return new WriteConcern(fields.w, fields.wtimeoutMS, fields.journal);
  },
  readPreference(fields) {
    checkFields('a read preference', fields, 'mode', 'tagSets maxStalenessSeconds');
    return new ReadPreference(fields.mode, fields.tagSets, { maxStalenessSeconds: fields.maxStalenessSeconds });
  },
};

/** The options, with the driver's objects in the place of their descriptions. */
export function toDriverOptions(options: Fields, entities: EntityMap): Fields {
  return mapValues(options, (value, name) =>
    Object.hasOwn(CONVERSIONS, name) ? CONVERSIONS[name](value, entities) : value,
  );
}
