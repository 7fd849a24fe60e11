// The drop-in, for the Mongoose tasks alone. The harness builds it.
export const packageFolder = '.cache/compat';

export const workloads = () => ({});
