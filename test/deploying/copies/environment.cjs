// A Jest environment that loads one copy outside the sandbox.
const { TestEnvironment } = require(process.env.NODE_ENVIRONMENT);

module.exports = class extends TestEnvironment {
  async setup() {
    await super.setup();
    this.global.outside = require('./main.cjs').load(__dirname);
  }
};
