import { createRequire } from 'node:module';
import * as driver from 'mongowire';
import libraryTrip from './library-trip.cjs';

const require = createRequire(import.meta.url);
const isLoaded = () => require.resolve('mongowire/library') in require.cache;

const loadedByDriver = isLoaded();
const imported = await import('mongowire/library');
const loadedByName = isLoaded();
const required = require('mongowire/library');
const names = Object.keys(required);

console.log(
  JSON.stringify({
    names,
    shared: names.filter((name) => required[name] === driver[name]),
    notImported: names.filter((name) => imported[name] !== required[name]),
    loadedByDriver,
    loadedByName,
    ...(await libraryTrip(driver, imported)),
  }),
);
