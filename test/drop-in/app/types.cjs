// What the alias for the types stands for here. It is found, and not loaded.
const { createRequire } = require('node:module');
const { readFileSync } = require('node:fs');

const manifest = createRequire(require.resolve('mongodb')).resolve('mongodb-types/package.json');
const nameIn = (file) => JSON.parse(readFileSync(file, 'utf8')).name;
console.log(JSON.stringify([nameIn(require.resolve('mongodb/package.json')), nameIn(manifest)]));
