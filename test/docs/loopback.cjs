// Loaded before each of the manual's blocks, so that it runs as it stands. A connection to MongoDB's default address
// goes to the test's server instead. Any other connection, and any use of DNS, ends the process before it is made.
const dns = require('node:dns');
const { syncBuiltinESMExports } = require('node:module');
const { Socket } = require('node:net');

const port = Number(process.env.SERVER_PORT);

function refuse(what) {
  console.error(`A block of the manual may not ${what}.`);
  process.exit(1);
}

const { connect } = Socket.prototype;
Socket.prototype.connect = function (...args) {
  // net.connect passes its arguments as one array.
  const [options, ...rest] = Array.isArray(args[0]) ? args[0] : args;
  const isOurs = ['127.0.0.1', 'localhost'].includes(options.host) && [27017, port].includes(Number(options.port));
  if (!isOurs || options.path) refuse(`connect to ${options.path ?? `${options.host}:${options.port}`}`);
  return connect.call(this, { ...options, host: '127.0.0.1', port }, ...rest);
};

for (const api of [dns, dns.promises, dns.Resolver.prototype, dns.promises.Resolver.prototype]) {
  for (const name of Object.getOwnPropertyNames(api)) {
    if (/^(lookup|resolve|reverse)/.test(name)) api[name] = (host) => refuse(`look up ${host}`);
  }
}
syncBuiltinESMExports();
