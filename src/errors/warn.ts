/** A process warning. A runtime that runs no executable has no process to print it, so there it goes to the console unless it is heard. */
export function emitWarning(text: string): void {
  process.emitWarning(text, 'MongowireWarning');
  // eslint-disable-next-line no-console -- nothing else would show it
  if (!process.execPath && process.listenerCount('warning') === 0) console.warn(`MongowireWarning: ${text}`);
}
