// Tracing agents find `mongodb`'s commands here: they wrap this method, or rewrite this file as it is loaded.
'use strict';
Object.defineProperty(exports, '__esModule', { value: true });

class Connection {
  #reply;

  constructor(address, id, reply) {
    this.address = address;
    this.id = id;
    this.#reply = reply;
  }

  /** Called with a namespace, a command and options. The driver sends the command itself. */
  async command() {
    return await this.#reply;
  }
}

require('../../dist/compat.bundle.js').deep.watchThrough(Connection);
exports.Connection = Connection;
