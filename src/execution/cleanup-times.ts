/** The first pause before a rollback or a kill that got no definite reply is sent again. Tests replace it. */
export const FIRST_REPEAT_MS = 1000;
/** Idle sessions hold nothing, so close() gives their end only this, and the round trips of a new connection. */
export const END_SESSIONS_MS = 200;
