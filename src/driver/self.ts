// A method that is called through a Proxy gets the Proxy as `this`, and that has no private fields. So the public members of
// a handle, such as a Manager or a Collection, reach theirs through `this[SELF]`.

/** The key under which a handle has itself. Every copy of the package has the same one. */
export const SELF: unique symbol = Symbol.for('mongowire.self');

/** Sets `handle[SELF]`, out of sight of `console.log` and a spread. */
export function keepSelf(handle: object): void {
  Object.defineProperty(handle, SELF, { value: handle });
}
