type Saslprep = (text: string) => string;

/** Loads the SASLprep package on demand, but in sight of bundlers: it is a dependency, not an optional package. */
export function loadSaslprep(): Saslprep {
  // The package calls require('zlib') as it loads. In an ES module bundle, which has no __filename, esbuild hands that
  // call to a global `require`, and throws if there is none. One is lent for this synchronous load alone.
  const lend = typeof __filename !== 'string' && !('require' in globalThis);
  if (lend) Reflect.set(globalThis, 'require', (name: string): unknown => process.getBuiltinModule(name));
  try {
    return require('@mongodb-js/saslprep') as Saslprep;
  } finally {
    if (lend) Reflect.deleteProperty(globalThis, 'require');
  }
}
