import { createRequire } from 'node:module';
import * as imported from 'mongowire';

const require = createRequire(import.meta.url);
const required = require('mongowire');
const names = Object.keys(required);

console.log(
  JSON.stringify({
    names,
    notShared: names.filter((name) => imported[name] !== required[name]),
    renamed: names.filter((name) => typeof required[name] === 'function' && required[name].name !== name),
    usesInstalledBson: required.ObjectId === require('bson').ObjectId,
  }),
);
