// What the library and the drop-in share with the driver, and users never see. The build puts it in the driver's bundle.
export { frozenCodecs } from './bson/codecs/codec-table';
export { someManagerHasCodecs } from './bson/codecs/manager-codecs';
export { now, startTimer } from './connection/clock';
export { Deadline } from './connection/deadline';
export { begunOn, holdOpen } from './driver/calls/draining';
export { openConnection } from './driver/calls/first-connection';
export { TransactionTrail } from './driver/calls/transaction-trail';
export { checkSignal, checkTimeoutMS, sharing } from './driver/calls/wait-options';
export { loadEncryption } from './driver/client-encryption';
export { EmitLoop } from './driver/cursors/emit-loop';
export { type JSONDocuments, startJSON, streamJSON } from './driver/cursors/json-results';
export { type ReadKind, ReadQueue } from './driver/cursors/read-queue';
export { keepSelf, SELF } from './driver/self';
export { ON_INSERT } from './driver/writes/stream-bulk-write';
export { shareClasses, sharedValue } from './errors/copies';
export { reworded } from './errors/own-copy';
export { checkSameCopy, refuseClass } from './errors/wrong-class';
export type { Hooks, WatchedCommand } from './execution/hooks';
