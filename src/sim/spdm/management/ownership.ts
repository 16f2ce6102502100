import { decodeChain, encodeChain } from "../../../spdm/messages/certificate.ts";
import { ErrorCode, encodeError } from "../../../spdm/messages/error.ts";
import { SLOT_COUNT, Version } from "../../../spdm/messages/header.ts";
import {
  decodeGetCsr,
  decodeSetCertificate,
  encodeCsr,
  encodeSetCertificateResponse,
} from "../../../spdm/messages/ownership.ts";
import { concat } from "../../../wire/bytes.ts";
import type { Handler } from "../connection.ts";

/** The drive keeps one request at a time. */
const TRACKING_TAG = 1;

export const getCsr: Handler = ({ device, version }, request) => {
  const { keyPairId, certificateModel, trackingTag } = decodeGetCsr(request, version);
  if (keyPairId !== 0 || certificateModel !== 0) return ErrorCode.InvalidRequest;
  const tag = device.installNeedsReset && version >= Version.v13 ? TRACKING_TAG : 0;
  if (!device.installNeedsReset || device.csrReady) {
    if (trackingTag === tag) return encodeCsr(version, device.signingRequest());
  }
  if (trackingTag !== 0) return ErrorCode.UnexpectedRequest;
  device.atReset.set("csr", () => {
    device.csrReady = true;
  });
  return encodeError(version, { errorCode: ErrorCode.ResetRequired, data: tag });
};

/** Like libspdm, it does not check that the chain is for its own key. */
export const setCertificate: Handler = ({ device, version }, request) => {
  const { slot, chain, keyPairId, certificateModel } = decodeSetCertificate(request, version);
  if (slot >= SLOT_COUNT || keyPairId !== 0 || certificateModel !== 0) return ErrorCode.InvalidRequest;
  const given = chain.length > 0 ? decodeChain(chain, device.hash) : undefined;
  const install = (): void => {
    if (!given) device.chains.delete(slot);
    else device.chains.set(slot, encodeChain({ ...given, certificates: concat(given.certificates, device.aliasDer) }));
  };
  if (device.installNeedsReset) {
    device.atReset.set(`slot ${slot}`, install);
    return ErrorCode.ResetRequired;
  }
  install();
  return encodeSetCertificateResponse(version, slot);
};
