// `node -r mongodb/check app.js` ends the program, with status 1, if it loads an official copy of `mongodb`.
'use strict';
const { existsSync, readFileSync, writeSync } = require('node:fs');
const { join } = require('node:path');

/** A file that every official copy loads, under whatever name it was installed. The drop-in has one too. */
const MARK = /[\\/]lib[\\/](cmap|core[\\/]connection)[\\/]connection\.js$/;

function isOfficial(folder) {
  const manifest = join(folder, 'package.json');
  return existsSync(manifest) && JSON.parse(readFileSync(manifest, 'utf8')).name === 'mongodb';
}

function check() {
  const copies = Object.keys(require.cache)
    .filter((file) => MARK.test(file))
    .map((file) => file.replace(MARK, ''))
    .filter(isOfficial);
  if (copies.length === 0) return;
  for (const folder of copies) writeSync(2, `An official copy of mongodb is loaded, from ${folder}\n`);
  process.off('exit', check);
  process.exit(1);
}

// A server never ends, and some packages load their driver late.
setInterval(check, 1000).unref();
process.on('exit', check);
check();
