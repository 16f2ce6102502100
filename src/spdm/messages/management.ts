import { decodeGetEndpointInfo } from "./endpoint-info.ts";
import { decodeGetLogPortion, decodeLogPortion } from "./extension-log.ts";
import { Code } from "./header.ts";
import { decodeGetKeyPairInfo, decodeKeyPairInfo } from "./key-pair-info.ts";
import { decodeCsr, decodeGetCsr, decodeSetCertificate, decodeSetCertificateResponse } from "./ownership.ts";

/** The decoders of the messages that play no part in attestation, by code. */
export const MANAGEMENT_REQUESTS = {
  [Code.GET_ENDPOINT_INFO]: decodeGetEndpointInfo,
  [Code.GET_MEASUREMENT_EXTENSION_LOG]: decodeGetLogPortion,
  [Code.GET_KEY_PAIR_INFO]: decodeGetKeyPairInfo,
  [Code.GET_CSR]: decodeGetCsr,
  [Code.SET_CERTIFICATE]: decodeSetCertificate,
};

/** Those whose layout depends on the version alone. */
export const MANAGEMENT_RESPONSES = {
  [Code.MEASUREMENT_EXTENSION_LOG]: decodeLogPortion,
  [Code.KEY_PAIR_INFO]: decodeKeyPairInfo,
  [Code.CSR]: decodeCsr,
  [Code.SET_CERTIFICATE_RSP]: decodeSetCertificateResponse,
};
