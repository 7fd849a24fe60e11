import { InvalidArgumentException } from '../errors/exceptions';

/** PEM text as OpenSSL reads it. Windows PowerShell saves text as UTF-16. */
export function asUtf8(pem: Buffer): Buffer {
  const mark = pem.toString('hex', 0, 2);
  if (pem.length % 2 !== 0 || (mark !== 'fffe' && mark !== 'feff')) return pem;
  return Buffer.from((mark === 'fffe' ? pem : Buffer.from(pem).swap16()).toString('utf16le', 2));
}

/** Throws if Node's `ca` or `cert` is given, and no certificate can be read from it. `source` says where it came from. */
export function checkCertificates(given: unknown, source: string): void {
  const items: unknown[] = [given || []].flat();
  // Node has its own error for a wrong type.
  if (items.length === 0 || !items.every(isText) || items.some(beginsReadably)) return;
  throw new InvalidArgumentException(
    `${source} holds no readable certificate. In PEM form, the BEGIN line, the base64 text and the END line are whole ` +
      'and each start a line: check that the line breaks have not become spaces or a literal \\n.',
  );
}

function isText(item: unknown): item is string | NodeJS.ArrayBufferView {
  return typeof item === 'string' || ArrayBuffer.isView(item);
}

/** Node reads no further than the first certificate that is damaged. */
function beginsReadably(pem: string | NodeJS.ArrayBufferView): boolean {
  const bytes = typeof pem === 'string' ? Buffer.from(pem) : Buffer.from(pem.buffer, pem.byteOffset, pem.byteLength);
  try {
    new (process.getBuiltinModule('node:crypto').X509Certificate)(bytes);
  } catch {
    return false;
  }
  // X509Certificate reads DER too, which TLS does not.
  return bytes.includes('-----BEGIN');
}
