// This package's codec, with `JSON` and objects in between. That is less work, since it keeps no BSON type.
import { decode, encode } from 'mongowire';
import { byteWorkloadsOf } from '../byte-workloads.mjs';

export const workloads = () =>
  byteWorkloadsOf({ toJSON: (bytes) => JSON.stringify(decode(bytes)), fromJSON: (text) => encode(JSON.parse(text)) });
