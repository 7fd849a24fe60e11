// The format's options and operations of client-side encryption. Only test/encryption has what they need.
import { type Definitions, step } from './operations/definition';
import type { Fields } from './format';

let routeFor: ((kmsProviders: Fields) => Fields) | undefined;

/** `route` gives the options that reach a file's providers, with their placeholders filled. */
export function useKeyServices(route: (kmsProviders: Fields) => Fields): void {
  routeFor = route;
}

export const hasEncryption = (): boolean => routeFor !== undefined;

/** Without `mongocryptdBypassSpawn` too, no mongocryptd is started. */
export function encryptionOptionsOf(options: Fields): Fields {
  return { ...options, ...routeFor!(options.kmsProviders) };
}

const method = (name: string, required: string) =>
  step<any>(required, '', (encryption, args) => encryption[name](...required.split(' ').map((key) => args[key])));

export const CLIENT_ENCRYPTION: Definitions = {
  createDataKey: step('kmsProvider', 'opts', (encryption: any, { kmsProvider, opts }) =>
    encryption.createDataKey(kmsProvider, opts),
  ),
  rewrapManyDataKey: step('filter', 'opts', async (encryption: any, { filter, opts }) => {
    const { bulkWriteResult: result } = await encryption.rewrapManyDataKey(filter, opts);
    if (result === null) return {};
    const { acknowledged, writeErrors, writeConcernError, ...bulkWriteResult } = result.toJSON();
    return { bulkWriteResult };
  }),
  deleteKey: method('deleteKey', 'id'),
  getKey: method('getKey', 'id'),
  getKeys: { ...step('', '', async (encryption: any) => (await encryption.getKeys()).toArray()), gives: 'documents' },
  getKeyByAltName: method('getKeyByAltName', 'keyAltName'),
  addKeyAltName: method('addKeyAltName', 'id keyAltName'),
  removeKeyAltName: method('removeKeyAltName', 'id keyAltName'),
  encrypt: method('encrypt', 'value opts'),
  decrypt: method('decrypt', 'value'),
};
