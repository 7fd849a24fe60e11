import type { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import type { GridFSBucket } from '../../../src/library';
import { checkFields, type Fields } from '../format';
import { bytesOf } from '../match';
import { call, type Definitions, drained, method } from './definition';

const UPLOAD_OPTIONS = 'chunkSizeBytes metadata disableMD5';

export const BUCKET: Definitions<GridFSBucket> = {
  upload: call('filename source', UPLOAD_OPTIONS, upload),
  uploadWithId: call('id filename source', UPLOAD_OPTIONS, upload),
  download: call('id', '', (bucket, { id, ...options }) => read(bucket.openDownloadStream(id, options))),
  downloadByName: call('filename', 'revision', (bucket, { filename, ...options }) =>
    read(bucket.openDownloadStreamByName(filename, options)),
  ),
  find: drained(method('find', 'filter', 'allowDiskUse batchSize limit maxTimeMS noCursorTimeout skip sort')),
  delete: method('delete', 'id', ''),
  deleteByName: method('deleteByName', 'filename', ''),
  rename: method('rename', 'id newFilename', ''),
  renameByName: method('renameByName', 'filename newFilename', ''),
  drop: method('drop', '', ''),
};

/** The library never stores an MD5, which is all that `disableMD5` can ask for. */
async function upload(bucket: GridFSBucket, { filename, source, disableMD5, ...options }: Fields): Promise<unknown> {
  checkFields('a source', source, '$$hexBytes');
  const bytes = bytesOf(source.$$hexBytes);
  const stream = bucket.openUploadStream(filename, options);
  await pipeline([bytes], stream);
  return stream.id;
}

async function read(stream: Readable): Promise<Buffer> {
  return Buffer.concat(await stream.toArray());
}
