import { MalformedError } from "../../wire/errors.ts";
import type { Fields, Layout, Values } from "../../wire/fields.ts";

/** How the user asked to see a page, and what a page's printed form needs beside its bytes. */
export interface PageView {
  /** `-H`: explain bit fields. */
  human?: boolean | undefined;
  /** `-V`: dump the vendor's area. */
  vendorSpecific?: boolean | undefined;
  device?: string | undefined;
  nsid?: number | undefined;
}

/** A structure that a drive returns, in its printed forms. Bytes of the wrong size are a MalformedError. */
export interface Page {
  /** As `decode` takes it. */
  readonly kind: string;
  /** nvme-cli's keys and values, for `exactJson`: numbers of 64 bits and more are bigints. */
  json(bytes: Uint8Array, view: PageView): unknown;
  /** nvme-cli's layout, safe for a terminal, with no line feed at the end. */
  text(bytes: Uint8Array, view: PageView): string;
}

/** Decodes a whole page. Longer input is refused too: it is most likely a page of another kind. */
export function decodePage<F extends Fields>(table: Layout<F>, bytes: Uint8Array): Values<F> {
  if (bytes.length !== table.size) {
    throw new MalformedError(`${table.name} must be ${table.size} bytes long, but this is ${bytes.length}`, {
      hint: "Check the kind of page, and that it was saved whole with `-o binary`.",
    });
  }
  return table.decode(bytes);
}
