import { asBuffer } from "../../wire/bytes.ts";
import { printable } from "../../wire/text.ts";
import { oncePer } from "./cache.ts";
import type { Certificate } from "./certificate.ts";
import { type DerElement, oidOf, sequenceMembers, splitDer, Tag, unlessMalformed } from "./der.ts";
import { TCB_EXTENSIONS, UEID } from "./dice.ts";

const SERIAL_NUMBER_ATTRIBUTE = "2.5.4.5";
const ALTERNATIVE_NAMES = "2.5.29.17";
const DEVICE_INFO = "1.3.6.1.4.1.412.274.1";
const HARDWARE_IDENTITY = "1.3.6.1.4.1.412.274.2";
const MUTABLE_CERTIFICATE = "1.3.6.1.4.1.412.274.5";
const SPDM_EXTENSION = "1.3.6.1.4.1.412.274.6";
const MAX_ITEMS = 256;
const MAX_DEVICE_INFO_BYTES = 512;

/** DMTF's other-name: `manufacturer:product:serial`. */
export interface DeviceInfo {
  manufacturer: string;
  product: string;
  serial: string;
}

export const deviceInfoOf = oncePer((certificate: Certificate): readonly DeviceInfo[] =>
  membersOf(certificate, ALTERNATIVE_NAMES)
    .filter(({ tag }) => tag === Tag.explicit0)
    .flatMap((otherName) => unlessMalformed(() => deviceInfoIn(otherName))),
);

function deviceInfoIn({ content }: DerElement): DeviceInfo[] {
  const [type, wrapper] = splitDer(content, "an other-name", 2);
  if (oidOf(type) !== DEVICE_INFO || wrapper?.tag !== Tag.explicit0) return [];
  const [value] = splitDer(wrapper.content, "an other-name", 1);
  if (value?.tag !== Tag.utf8String || value.content.length > MAX_DEVICE_INFO_BYTES) return [];
  const parts = asBuffer(value.content).toString().split(":");
  const [manufacturer = "", product = "", serial = ""] = parts.map((part) => printable(part.trim()));
  return parts.length === 3 ? [Object.freeze({ manufacturer, product, serial })] : [];
}

/**
 * The certificate, in a valid path with its leaf first, whose key outlives a firmware update. Undefined where the path
 * does not show one: a vendor's CA may issue a certificate with a TcbInfo too, and its key is that of many drives.
 */
export function deviceCertificateOf(path: readonly Certificate[]): Certificate | undefined {
  const marked = path.findLast((certificate) => hasSpdmMark(certificate, HARDWARE_IDENTITY));
  if (marked) return marked;
  const aboveAliases = path.find((certificate) => !isAlias(certificate));
  return aboveAliases && namesOneDevice(aboveAliases) ? aboveAliases : undefined;
}

function isAlias(certificate: Certificate): boolean {
  return TCB_EXTENSIONS.some((oid) => certificate.extensions.has(oid)) || hasSpdmMark(certificate, MUTABLE_CERTIFICATE);
}

function namesOneDevice(certificate: Certificate): boolean {
  const { extensions, subject } = certificate;
  return (
    extensions.has(UEID) || subject.attributes.includes(SERIAL_NUMBER_ATTRIBUTE) || deviceInfoOf(certificate).length > 0
  );
}

function hasSpdmMark(certificate: Certificate, mark: string): boolean {
  return membersOf(certificate, SPDM_EXTENSION)
    .flatMap(({ whole }) => unlessMalformed(() => [oidOf(sequenceMembers(whole, "an SPDM OID", 2)[0])]))
    .includes(mark);
}

function membersOf({ extensions }: Certificate, oid: string): DerElement[] {
  const extension = extensions.get(oid);
  return extension ? unlessMalformed(() => sequenceMembers(extension.value, "an extension", MAX_ITEMS)) : [];
}
