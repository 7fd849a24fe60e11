const names = (text) => text.split(' ');

/**
 * The files under `mongodb/lib` that programs import, and what each gives: every file that holds a public name, and the
 * private names that packages are known to read. Those must be in `deep` of src/compat/package-entry.ts.
 */
export function deepImports(publicNames) {
  const matching = (pattern) => publicNames.filter((name) => pattern.test(name));
  return {
    admin: ['Admin'],
    bson: [
      ...names('Binary BSON BSONError BSONRegExp BSONSymbol BSONType ByteUtils Code DBRef Decimal128 Double EJSON'),
      ...names('Int32 Long MaxKey MinKey NumberUtils ObjectId Timestamp UUID'),
      ...names('calculateObjectSize deserialize serialize'),
    ],
    'bulk/common': names(
      'Batch BatchType BulkOperationBase BulkWriteResult FindOperators MongoBulkWriteError WriteConcernError WriteError',
    ),
    'bulk/ordered': ['OrderedBulkOperation'],
    'bulk/unordered': ['UnorderedBulkOperation'],
    change_stream: ['ChangeStream'],
    'client-side-encryption/auto_encrypter': ['AutoEncryptionLoggerLevel'],
    'client-side-encryption/client_encryption': ['ClientEncryption'],
    'client-side-encryption/errors': matching(/^MongoCrypt/),
    'cmap/auth/gssapi': ['GSSAPICanonicalizationValue'],
    'cmap/auth/providers': ['AuthMechanism'],
    'cmap/command_monitoring_events': matching(/^Command\w+Event$/),
    'cmap/connection_pool_events': matching(/^Connection\w+Event$/),
    'cmap/wire_protocol/compression': ['Compressor'],
    collection: ['Collection'],
    connection_string: ['parseOptions'],
    'cursor/abstract_cursor': names('AbstractCursor CURSOR_FLAGS CursorTimeoutMode'),
    'cursor/aggregation_cursor': ['AggregationCursor'],
    'cursor/change_stream_cursor': ['ChangeStreamCursor'],
    'cursor/explainable_cursor': ['ExplainableCursor'],
    'cursor/find_cursor': ['FindCursor'],
    'cursor/list_collections_cursor': ['ListCollectionsCursor'],
    'cursor/list_indexes_cursor': ['ListIndexesCursor'],
    db: ['Db'],
    error: matching(/^Mongo(?!Crypt|BulkWrite)\w*Error(Label)?$/),
    explain: ['ExplainVerbosity'],
    'gridfs/download': ['GridFSBucketReadStream'],
    'gridfs/index': ['GridFSBucket'],
    'gridfs/upload': ['GridFSBucketWriteStream'],
    mongo_client: names('MongoClient ServerApiVersion'),
    mongo_client_auth_providers: ['MongoClientAuthProviders'],
    mongo_logger: names('MongoLoggableComponent SeverityLevel'),
    mongo_types: names('CancellationToken TypedEventEmitter'),
    'operations/find_and_modify': ['ReturnDocument'],
    'operations/set_profiling_level': ['ProfilingLevel'],
    read_concern: names('ReadConcern ReadConcernLevel'),
    read_preference: names('ReadPreference ReadPreferenceMode'),
    'sdam/common': names('ServerType TopologyType'),
    'sdam/events': matching(/^(Server(?!Selection)|Topology)\w+Event$/),
    'sdam/server_description': ['ServerDescription'],
    'sdam/server_selection_events': matching(/^(ServerSelection|WaitingFor)\w*Event$/),
    'sdam/srv_polling': ['SrvPollingEvent'],
    'sdam/topology': ['Topology'],
    'sdam/topology_description': ['TopologyDescription'],
    sessions: names('ClientSession ServerSession ServerSessionPool'),
    utils: names('HostAddress MongoDBCollectionNamespace MongoDBNamespace ns'),
    write_concern: ['WriteConcern'],
  };
}

/** The files in which New Relic looks for a class, and that class. See src/compat/agents/constructors.ts. */
export const WATCHED_CLASSES = {
  'bulk/common': 'BulkOperationBase',
  collection: 'Collection',
  'cursor/abstract_cursor': 'AbstractCursor',
  db: 'Db',
};
