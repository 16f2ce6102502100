import { decodeGetEndpointInfo } from "./endpoint-info.ts";
import { Code } from "./header.ts";

/** The decoders of the messages that play no part in attestation, by code. */
export const MANAGEMENT_REQUESTS = {
  [Code.GET_ENDPOINT_INFO]: decodeGetEndpointInfo,
};

/** Those whose layout depends on the version alone. */
export const MANAGEMENT_RESPONSES = {};
