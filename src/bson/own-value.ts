import { BSONValue } from 'bson';

/**
 * The base of our own value classes. As BSONValues they are known to `EJSON`, through `toExtendedJSON`, and to another
 * copy of this package. `bson`'s types allow only its own `_bsontype` names, so they are left behind.
 */
export const OwnValue = BSONValue as unknown as new () => object;
