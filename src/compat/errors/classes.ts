// Every error class of `mongodb` but MongoBulkWriteError, which is with the bulk operations.
export * from './base';
export * from './driver-errors';
export * from './encryption-errors';
