// A loopback proxy that poses as a network. It takes a port, a round trip in ms and Mbit/s, and prints its own port.
import { connect, createServer } from 'node:net';

const [port, roundTripMS, megabits] = process.argv.slice(2).map(Number);
const MOST_HELD_BYTES = 32 * 1024 * 1024;

/** One direction of the link, which all connections share. It says when bytes that are given now arrive. */
function direction(delayMS) {
  let freeAt = 0;
  return (bytes) => (freeAt = Math.max(freeAt, performance.now()) + bytes / (megabits * 125)) + delayMS;
}

function relay(from, to, arrivalOf) {
  const held = [];
  let [heldBytes, timer] = [0];
  const flush = () => {
    while (held.length > 0 && held[0].at <= performance.now()) {
      const { data } = held.shift();
      if (data === undefined) return void to.end();
      heldBytes -= data.length;
      to.write(data);
    }
    if (heldBytes + to.writableLength < MOST_HELD_BYTES) from.resume();
    else from.pause();
    clearTimeout(timer);
    if (held.length > 0) timer = setTimeout(flush, held[0].at - performance.now());
  };
  const hold = (data) => {
    heldBytes += data?.length ?? 0;
    held.push({ data, at: arrivalOf(data?.length ?? 0) });
    flush();
  };
  from.on('data', hold).on('end', hold);
  from.on('error', () => to.destroy());
  to.on('drain', flush);
}

// The whole delay is on the way there, since a timer cannot wait half a millisecond.
const [there, back] = [direction(roundTripMS), direction(0)];
const proxy = createServer({ noDelay: true, allowHalfOpen: true }, (client) => {
  const server = connect({ host: '127.0.0.1', port, noDelay: true, allowHalfOpen: true });
  // TCP's own handshake takes a round trip.
  const earliest = performance.now() + 2 * roundTripMS;
  relay(client, server, (bytes) => Math.max(there(bytes), earliest));
  relay(server, client, back);
});
proxy.listen(0, '127.0.0.1', () => console.log(proxy.address().port));
process.stdin.on('end', () => process.exit()).resume();
