// All of encryption that is loaded on first use, as one file of the build.
export { loadAddon } from '../../encryption/addon';
export { AutoEncryption } from './auto-encryption';
export { checkKeyId, ExplicitEncryption } from './explicit-encryption';
