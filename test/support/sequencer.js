// A fresh clone has no timings, and Jest then goes by size. The longest files are small, and would be left to run alone at the end.
const { default: Sequencer } = require('@jest/test-sequencer');

const LONG =
  /\/(unified-(timeouts|connections|retries|crud)[\w-]*|install|bench|limits|fault-run|simulation|fuzz|manual)\.test\.ts$/;

module.exports = class extends Sequencer {
  sort(tests) {
    return super.sort(tests).toSorted((a, b) => LONG.test(b.path) - LONG.test(a.path));
  }
};
