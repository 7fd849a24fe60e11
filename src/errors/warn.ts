/** A process warning. A runtime that runs no executable has no process to print it, so there it goes to the console unless it is heard. */
export function emitWarning(text: string): void {
  process.emitWarning(text, 'MongowireWarning');
  if (!process.execPath && process.listenerCount('warning') === 0) console.warn(`MongowireWarning: ${text}`);
}
