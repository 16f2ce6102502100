import { InputError } from "../wire/errors.ts";
import type { Drive, Policy, Trust } from "./types.ts";

/** Keeps the internal object behind each handle out of the caller's reach, and tells a handle from a look-alike. */
export class Handles<Handle extends Drive | Policy | Trust, Inner> {
  readonly #inner = new WeakMap<object, Inner>();
  readonly #refusal: string;

  constructor(what: string, maker: string) {
    this.#refusal = `the ${what} must come from await ${maker}()`;
  }

  wrap(inner: Inner, members: Pick<Handle, Extract<keyof Handle, string>>): Handle {
    this.#inner.set(members, inner);
    return Object.freeze(members) as Handle;
  }

  unwrap(handle: Handle): Inner {
    const inner = this.#inner.get(handle);
    if (inner === undefined) throw new InputError("bad-argument", this.#refusal);
    return inner;
  }
}
