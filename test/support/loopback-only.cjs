// Loaded before other people's packages: whatever they try, nothing leaves loopback.
const net = require('node:net');

const { connect } = net.Socket.prototype;

net.Socket.prototype.connect = function (...args) {
  const [first, second] = [args].flat(2);
  const host = typeof first === 'object' ? first.host : second;
  if (host !== '127.0.0.1') throw new Error(`This test may not connect to ${host}.`);
  return connect.apply(this, args);
};
