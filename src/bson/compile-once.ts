/** `compile`, remembering its result for options that can never change. */
export function onceIfFrozen<Options extends object, Plan>(
  compile: (options: Options) => Plan,
): (options: Options) => Plan {
  const plans = new WeakMap<Options, Plan>();
  return (options: Options): Plan => {
    let plan = plans.get(options);
    if (plan === undefined) {
      plan = compile(options);
      if (isConstant(options)) plans.set(options, plan);
    }
    return plan;
  };
}

/** Freezing does not fix what a getter, a prototype or a nested object gives. */
function isConstant(value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return true;
  if (!Object.isFrozen(value)) return false;
  if (Object.getPrototypeOf(value) !== (Array.isArray(value) ? Array.prototype : Object.prototype)) return false;
  return Object.values(Object.getOwnPropertyDescriptors(value)).every(
    (property) => 'value' in property && isConstant(property.value),
  );
}
