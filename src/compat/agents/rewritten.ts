/** Whether an agent has rewritten a class's source, to publish its calls on a diagnostics channel. */
export function isRewritten(type: object): boolean {
  return Function.prototype.toString.call(type).includes('.runStores(');
}
