// In Jest's sandbox each use of a global name is a call into Node's C++. A script's own variables hide the globals, and V8
// reads those directly. Names that tests replace, such as `Date`, `Function` and the timers, are left out.
const { runInContext } = require('node:vm');
const { TestEnvironment } = require('jest-environment-node');

const NAMES = `Array, ArrayBuffer, BigInt, Boolean, Buffer, DataView, Error, Float64Array, Int32Array, JSON, Map, Math, Number,
  Object, Promise, Reflect, RegExp, Set, String, Symbol, Uint8Array, WeakMap, WeakSet, parseInt`;

module.exports = class extends TestEnvironment {
  async setup() {
    await super.setup();
    this.global.requireOutside = require;
    runInContext(`const { ${NAMES} } = globalThis;`, this.context);
  }
};
