// What is loaded on the first use of JSON. The build makes a file of its own of this folder.
export { JSONDocuments } from './documents';
export { parseExtendedJSON } from './parser';
