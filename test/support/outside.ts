/** Loads a package that only sets tests up. Under Jest that is done once for each worker, outside the file's sandbox. */
export const requireOutside: NodeJS.Require = (globalThis as any).requireOutside ?? require;
