// X.509 certificates for TLS tests, written as DER by hand: Node cannot issue one, and not every machine has openssl.
import { generateKeyPairSync, randomBytes, sign, type KeyObject } from 'node:crypto';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

export interface Certificate {
  /** As MongoDB names the user (RFC 2253). */
  subject: string;
  cert: string;
  key: string;
  /** Holds `cert` and `key`. */
  file: string;
}

export interface CertificateOptions {
  /** The host names that it is for. */
  names?: string[];
  /** Also makes it one for 127.0.0.1 and ::1. */
  loopback?: boolean;
  /** Encrypts the key. */
  password?: string;
}

/** A certificate authority with a temporary folder for its files. Call `remove` when done. */
export class Authority {
  /** Its own certificate, in PEM form and as a file. */
  readonly cert: string;
  readonly file: string;
  readonly #folder = mkdtempSync(join(tmpdir(), 'mongowire-tls-'));
  readonly #keys = newKeys();
  readonly #name: Buffer;

  constructor(name = 'Test authority') {
    this.#name = distinguishedName(name, name);
    const isAuthority = sequence(oid('551d13'), TRUE, der(4, sequence(TRUE)));
    this.cert = this.#sign(this.#name, this.#keys.publicKey, isAuthority);
    this.file = this.#write('authority', this.cert);
  }

  /** Each has its own organization, or a server would take a client for a member of its cluster. */
  issue(name: string, { names = [name], loopback, password }: CertificateOptions = {}): Certificate {
    const { publicKey, privateKey } = newKeys();
    const addresses = loopback ? ['7f000001', '1'.padStart(32, '0')] : [];
    const alternatives = [
      ...names.map((host) => der(0x82, Buffer.from(host))),
      ...addresses.map((ip) => der(0x87, hex(ip))),
    ];
    const extension = sequence(oid('551d11'), der(4, sequence(...alternatives)));
    const cert = this.#sign(distinguishedName(`${name} org`, name), publicKey, extension);
    const encryption = password ? { cipher: 'aes-256-cbc', passphrase: password } : {};
    const key = privateKey.export({ type: 'pkcs8', format: 'pem', ...encryption }) as string;
    return { subject: `CN=${name},O=${name} org`, cert, key, file: this.#write(name, cert + key) };
  }

  remove(): void {
    rmSync(this.#folder, { recursive: true, force: true });
  }

  /** RFC 5280, 4.1: valid from yesterday until tomorrow. */
  #sign(subject: Buffer, publicKey: KeyObject, extension: Buffer): string {
    const ecdsaWithSha256 = sequence(oid('2a8648ce3d040302'));
    const body = sequence(
      der(0xa0, der(2, hex('02'))),
      der(2, hex('01'), randomBytes(8)),
      ecdsaWithSha256,
      this.#name,
      sequence(daysFromNow(-1), daysFromNow(1)),
      subject,
      publicKey.export({ type: 'spki', format: 'der' }),
      der(0xa3, sequence(extension)),
    );
    const signed = sequence(body, ecdsaWithSha256, der(3, hex('00'), sign('sha256', body, this.#keys.privateKey)));
    const lines = signed.toString('base64').replace(/.{1,64}/g, '$&\n');
    return `-----BEGIN CERTIFICATE-----\n${lines}-----END CERTIFICATE-----\n`;
  }

  #write(name: string, text: string): string {
    const file = join(this.#folder, `${name}.pem`);
    writeFileSync(file, text, { mode: 0o600 });
    return file;
  }
}

const hex = (text: string): Buffer => Buffer.from(text, 'hex');
const sequence = (...parts: Buffer[]): Buffer => der(0x30, ...parts);
const oid = (encoded: string): Buffer => der(6, hex(encoded));
const newKeys = () => generateKeyPairSync('ec', { namedCurve: 'prime256v1' });
const TRUE = der(1, hex('ff'));

function der(tag: number, ...parts: Buffer[]): Buffer {
  const content = Buffer.concat(parts);
  const { length } = content;
  const size = length < 0x80 ? [length] : length < 0x100 ? [0x81, length] : [0x82, length >> 8, length & 0xff];
  return Buffer.concat([Buffer.from([tag, ...size]), content]);
}

function distinguishedName(organization: string, commonName: string): Buffer {
  const part = (type: string, value: string): Buffer => der(0x31, sequence(oid(type), der(12, Buffer.from(value))));
  return sequence(part('55040a', organization), part('550403', commonName));
}

function daysFromNow(days: number): Buffer {
  const text = new Date(Date.now() + days * 86_400_000).toISOString();
  return der(0x17, Buffer.from(text.slice(2).replace(/[-:T]|\.\d+/g, '')));
}
