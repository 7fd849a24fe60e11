/** Something that must not happen. `kind` is the same wherever it happens, so that failures can be tallied and shrunk. */
export interface Problem {
  readonly kind: string;
  readonly detail: string;
}
