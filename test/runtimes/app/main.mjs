import * as driver from 'mongowire';
import * as library from 'mongowire/library';
import job from './job.cjs';

const hadRequire = 'require' in globalThis;
job(driver, library).then((results) => {
  if ('require' in globalThis !== hadRequire) throw new Error('A global `require` was left behind.');
  console.log(JSON.stringify(results));
});
