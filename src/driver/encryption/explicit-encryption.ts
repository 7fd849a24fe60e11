// The work of a ClientEncryption that needs libmongocrypt.
import { decode } from '../../bson/decode';
import { encode } from '../../bson/encode';
import { withoutUnset } from '../../bson/plain-copy';
import { RawDocument } from '../../bson/raw-document';
import { Binary, type Document, Int32, Long, UUID } from '../../bson/values';
import type { Deadline } from '../../connection/deadline';
import type { CryptContext, MongoCrypt } from '../../encryption/addon';
import { bytesOf, ENCRYPTED_SUBTYPE, fieldOf, itemsOf, rootOf } from '../../encryption/bson-tree';
import { checkKeyVaultOptions, checkTypes } from '../../encryption/check-options';
import { Crypt } from '../../encryption/crypt';
import { InvalidArgumentException } from '../../errors/exceptions';
import type { Reason } from '../../errors/reasons';
import type { ManagerRuntime } from '../calls/manager-runtime';
import { type Namespace, parseNamespace } from '../calls/namespace';
import type {
  ClientEncryptionOptions,
  DataKeyOptions,
  DecryptOptions,
  EncryptOptions,
  RewrapOptions,
} from '../client-encryption';
import type { Manager } from '../manager';
import { encoding, findKeys, keyVaultOf } from './look-ups';

const WAIT = { timeoutMS: 'number', signal: 'object' };
const ENCRYPT = {
  ...{ keyId: 'object', keyAltName: 'string', algorithm: 'string', contentionFactor: 'number or bigint or object' },
  ...{ queryType: 'string', rangeOpts: 'object', encoding: 'object', ...WAIT },
};
const BOUND = 'number or bigint or object';
const RANGE = {
  min: BOUND,
  max: BOUND,
  sparsity: BOUND,
  precision: 'number or object',
  trimFactor: 'number or object',
};
const SPARSE = { ...encoding, ignoreUndefined: true };

export class ExplicitEncryption {
  readonly keyVault: Manager;
  readonly #runtime: ManagerRuntime;
  readonly #keys: Namespace;
  readonly #crypt: Crypt;

  constructor(options: ClientEncryptionOptions) {
    checkKeyVaultOptions('ClientEncryption', options, { timeoutMS: 'number' });
    const keyVault = keyVaultOf(options);
    if (keyVault === undefined) throw new InvalidArgumentException('ClientEncryption: keyVaultClient is required.');
    this.keyVault = keyVault;
    this.#runtime = keyVault.getRuntime();
    this.#keys = parseNamespace(options.keyVaultNamespace);
    this.#crypt = new Crypt(this.#runtime, options);
  }

  /** The document of a new key. */
  async makeKey(provider: string, options: DataKeyOptions, deadline: Deadline): Promise<RawDocument> {
    checkTypes('createDataKey', options, {
      masterKey: 'object',
      keyAltNames: 'object',
      keyMaterial: 'object',
      ...WAIT,
    });
    const { masterKey, keyAltNames, keyMaterial } = options;
    if (keyAltNames != null && !(Array.isArray(keyAltNames) && keyAltNames.every((name) => typeof name === 'string')))
      throw new InvalidArgumentException('createDataKey: keyAltNames must be an array of strings.');
    const given = withoutUnset({
      keyAltNames: keyAltNames?.map((keyAltName) => encode({ keyAltName }, encoding)),
      keyMaterial: keyMaterial && encode({ keyMaterial }, encoding),
    });
    const wrapping = masterKeyOf('createDataKey', provider, masterKey);
    return new RawDocument(await this.#run(deadline, (handle) => handle.makeDataKeyContext(wrapping, given)));
  }

  /** The keys that match, wrapped anew. */
  async rewrap(filter: object, options: RewrapOptions, deadline: Deadline): Promise<RawDocument[]> {
    checkTypes('rewrapManyDataKey', options, { provider: 'string', masterKey: 'object', ...WAIT });
    const { provider, masterKey } = options;
    const wrapping =
      (provider ?? masterKey) == null ? undefined : masterKeyOf('rewrapManyDataKey', provider, masterKey);
    const query = encode(filter, encoding);
    const result = await this.#run(deadline, (handle) => handle.makeRewrapManyDataKeyContext(query, wrapping));
    return result.length === 0 ? [] : itemsOf(fieldOf(rootOf(result), 'v')).map((key) => new RawDocument(bytesOf(key)));
  }

  async encrypt(
    owner: 'encrypt' | 'encryptExpression',
    v: unknown,
    options: EncryptOptions,
    deadline: Deadline,
  ): Promise<unknown> {
    checkTypes(owner, options, ENCRYPT);
    const { keyId, keyAltName, algorithm, contentionFactor, queryType, rangeOpts } = options;
    if (v === undefined) throw new InvalidArgumentException(`${owner}: there is no value to encrypt.`);
    if (rangeOpts != null && algorithm?.toLowerCase() !== 'range')
      throw new InvalidArgumentException(`${owner}: rangeOpts needs the algorithm 'Range'.`);
    checkTypes(`${owner}: rangeOpts`, rangeOpts, RANGE);
    const whole = (name: string, given: number | bigint | Long | undefined): number | undefined => {
      const value = given == null ? undefined : Number(String(given));
      if (value === undefined || Number.isSafeInteger(value)) return value;
      throw new InvalidArgumentException(`${owner}: ${name} must be an integer.`);
    };
    const [sparsity, precision, trimFactor] = (['sparsity', 'precision', 'trimFactor'] as const).map((name) =>
      whole(name, rangeOpts?.[name]),
    );
    const tuning = {
      sparsity: sparsity === undefined ? undefined : Long.fromNumber(sparsity),
      precision: precision === undefined ? undefined : new Int32(precision),
      trimFactor: trimFactor === undefined ? undefined : new Int32(trimFactor),
    };
    const usersEncoding = this.#runtime.encodingOf(options.encoding);
    const given = withoutUnset({
      keyId: keyId && checkKeyId(owner, keyId).value(),
      keyAltName: keyAltName == null ? undefined : encode({ keyAltName }, encoding),
      contentionFactor: whole('contentionFactor', contentionFactor),
      rangeOptions:
        algorithm?.toLowerCase() === 'range'
          ? encode(withoutUnset({ min: rangeOpts?.min, max: rangeOpts?.max, ...tuning }), usersEncoding)
          : undefined,
      ...{ algorithm, queryType, expressionMode: owner === 'encryptExpression' },
    });
    const value = encode({ v }, usersEncoding);
    return decode(await this.#run(deadline, (handle) => handle.makeExplicitEncryptionContext(value, given))).v;
  }

  async decrypt(v: Binary, options: DecryptOptions, deadline: Deadline): Promise<unknown> {
    checkTypes('decrypt', options, { typeMap: 'object', ...WAIT });
    if ((v as Binary | undefined)?.sub_type !== ENCRYPTED_SUBTYPE)
      throw new InvalidArgumentException('decrypt takes a Binary of subtype 6.');
    const value = encode({ v }, encoding);
    const plain = await this.#run(deadline, (handle) => handle.makeExplicitDecryptionContext(value), 'cannotDecrypt');
    const { typeMap = this.#runtime.settings.driverOptions.typeMap } = options;
    const { codecs = this.#runtime.settings.driverOptions.codecs } = typeMap ?? {};
    // The wrapper is no document of the user's.
    return decode<Document>(plain, { ...typeMap, codecs, root: undefined, fieldPaths: undefined }).v;
  }

  #run(
    deadline: Deadline,
    make: (handle: MongoCrypt) => CryptContext,
    reason: Reason = 'encryptionRefused',
  ): Buffer | Promise<Buffer> {
    this.#runtime.checkOpen();
    return this.#crypt.run({
      deadline,
      reason,
      make,
      keys: (filter) => findKeys(this.#runtime, this.#keys, filter, deadline),
    });
  }
}

function masterKeyOf(owner: string, provider: unknown, masterKey: object | undefined): Buffer {
  if (typeof provider !== 'string') throw new InvalidArgumentException(`${owner}: the provider must be named.`);
  return encode({ ...masterKey, provider }, SPARSE);
}

export function checkKeyId(owner: string, keyId: Binary): Binary {
  if ((keyId as Binary | undefined)?.sub_type === Binary.SUBTYPE_UUID && keyId.length() === 16)
    return new UUID(keyId.buffer.subarray(0, 16));
  throw new InvalidArgumentException(`${owner}: a key's id is a UUID, or a Binary of subtype 4.`);
}
