// What RawDocument loads on first use. The build makes a file of its own of this folder.
export { generateExtendedJSON } from './generator';
export { parseExtendedJSON } from './parser';
