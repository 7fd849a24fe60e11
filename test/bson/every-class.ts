/** A document with a value of each class, made by the given copy of the bson package. */
export function everyClass(bson) {
  const id = new bson.ObjectId('0102030405060708090a0b0c');
  return {
    id,
    binary: new bson.Binary(Buffer.from([1, 2]), 128),
    uuid: new bson.UUID('00112233-4455-4677-8899-aabbccddeeff'),
    decimal: bson.Decimal128.fromString('1.5'),
    long: bson.Long.fromString('-9007199254740993'),
    int32: new bson.Int32(1),
    double: new bson.Double(1),
    timestamp: new bson.Timestamp({ t: 2, i: 1 }),
    regex: new bson.BSONRegExp('a', 'i'),
    symbol: new bson.BSONSymbol('s'),
    code: new bson.Code('f'),
    scoped: new bson.Code('f', { id }),
    ref: new bson.DBRef('c', id, 'db', { more: 1 }),
    min: new bson.MinKey(),
    max: new bson.MaxKey(),
  };
}
