/**
 * The files under `mongodb/lib` that programs import, and what each gives. A name that is not public must be in `deep`
 * of src/compat/package-entry.ts.
 */
export const deepImports = (publicNames) => ({
  admin: ['Admin'],
  bson: [
    ...'Binary BSON BSONError BSONRegExp BSONSymbol BSONType ByteUtils Code DBRef Decimal128 Double EJSON'.split(' '),
    ...'Int32 Long MaxKey MinKey NumberUtils ObjectId Timestamp UUID'.split(' '),
    ...'calculateObjectSize deserialize serialize'.split(' '),
  ],
  'bulk/common': ['BatchType', 'BulkWriteResult', 'MongoBulkWriteError', 'WriteConcernError', 'WriteError'],
  'bulk/ordered': ['OrderedBulkOperation'],
  'bulk/unordered': ['UnorderedBulkOperation'],
  change_stream: ['ChangeStream'],
  collection: ['Collection'],
  'cursor/abstract_cursor': ['AbstractCursor', 'CURSOR_FLAGS', 'CursorTimeoutMode'],
  'cursor/aggregation_cursor': ['AggregationCursor'],
  'cursor/find_cursor': ['FindCursor'],
  'cursor/list_collections_cursor': ['ListCollectionsCursor'],
  'cursor/list_indexes_cursor': ['ListIndexesCursor'],
  db: ['Db'],
  error: publicNames.filter((name) => /^Mongo(?!Crypt|BulkWrite)\w*Error(Label)?$/.test(name)),
  'gridfs/download': ['GridFSBucketReadStream'],
  'gridfs/upload': ['GridFSBucketWriteStream'],
  mongo_client: ['MongoClient', 'ServerApiVersion'],
  read_concern: ['ReadConcern', 'ReadConcernLevel'],
  read_preference: ['ReadPreference', 'ReadPreferenceMode'],
  sessions: ['ClientSession'],
  write_concern: ['WriteConcern'],
});
