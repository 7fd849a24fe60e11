/** The values of the `returnDocument` option. */
export const ReturnDocument = Object.freeze({ BEFORE: 'before', AFTER: 'after' } as const);

/** The versions of the Stable API. */
export const ServerApiVersion = Object.freeze({ v1: '1' } as const);
