import { digest, type HashAlgorithm } from "../../spdm/algorithms.ts";
import { encodeChain } from "../../spdm/messages/certificate.ts";
import { concat } from "../../wire/bytes.ts";
import { MalformedError } from "../../wire/errors.ts";
import { MAX_CHAIN_CERTIFICATES, MAX_EVIDENCE_BYTES } from "../evidence.ts";
import { type Certificate, parseCertificate } from "../x509/certificate.ts";
import { certificatesIn } from "../x509/pem.ts";
import { jsonObjectIn, textAt } from "./json-values.ts";

/** Reads PEM or DER in either order, or a Redfish Certificate resource. The result is in SPDM's order, leaf last. */
export function readChainFile(bytes: Uint8Array): Certificate[] {
  const resource = jsonObjectIn(bytes);
  const content = resource ? textAt(resource.CertificateString, "CertificateString", MAX_EVIDENCE_BYTES) : bytes;
  const certificates = certificatesIn(content, MAX_CHAIN_CERTIFICATES).map(parseCertificate);
  const [first, second] = certificates;
  if (!first) throw new MalformedError("it holds no certificate");
  const leafIsLast = first.isCa && second?.issuer.id === first.subject.id;
  return leafIsLast ? certificates : certificates.reverse();
}

/** Where the root is missing its hash is not known, and the topmost certificate's stands in. */
export function spdmChainOf(certificates: readonly Certificate[], hash: HashAlgorithm): Uint8Array {
  const ders = certificates.map(({ der }) => der);
  return encodeChain({ rootHash: digest(hash, ...ders.slice(0, 1)), certificates: concat(...ders) });
}
