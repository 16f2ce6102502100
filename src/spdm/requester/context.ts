import { equalBytes } from "../../wire/bytes.ts";
import { MalformedError } from "../../wire/errors.ts";
import { contextSize } from "../messages/header.ts";
import type { Link, Versioned } from "./link.ts";

/** A RequesterContext, by which a late reply to an earlier request is told from this one's. Empty before 1.3. */
export function newContext(link: Link, { version }: Versioned): Uint8Array {
  return link.random(contextSize(version));
}

export function echoing<Response extends { context: Uint8Array }>(context: Uint8Array, response: Response): Response {
  if (!equalBytes(response.context, context)) throw new MalformedError("it carries another request's context");
  return response;
}
