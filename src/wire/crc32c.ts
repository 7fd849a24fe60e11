let table: Int32Array | undefined;

/** The CRC-32C of `bytes` up to `end`, as a signed int32. Node has only the other CRC-32. */
export function crc32c(bytes: Uint8Array, end: number): number {
  table ??= Int32Array.from({ length: 256 }, (_, byte) => {
    let crc = byte;
    for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0x82f63b78 : 0);
    return crc;
  });
  let crc = -1;
  for (let at = 0; at < end; at++) crc = table[(crc ^ bytes[at]) & 0xff] ^ (crc >>> 8);
  return ~crc;
}
