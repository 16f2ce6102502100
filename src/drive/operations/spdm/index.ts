import { Label, toPem } from "../../../attest/x509/pem.ts";
import { concat } from "../../../wire/bytes.ts";
import { table } from "../../../wire/table.ts";
import { defineOperation, type Operation, type Report, readOnly } from "../../operation.ts";
import { choice, fileContent, integer, optional, withDefault } from "../../parameters.ts";
import { secureOptionsOf, secureParameters } from "../../secure-options.ts";
import { VIAS } from "../../spdm.ts";

// These two bring in the certificate and post-quantum libraries.
const queries = () => import("./queries.ts");
const provisioning = () => import("./provisioning.ts");

const MAX_CHAIN_FILE_BYTES = 512 * 1024;
const UNSIGNED = "Unverified: no signature covers this.";

const via = withDefault(choice({ help: "how to reach the drive's SPDM responder" }, VIAS), "auto");
const slot = integer({ help: "the certificate slot" }, 7);
const keyPair = optional(integer({ help: "the key pair, on a drive that must be told which" }, 255, 1));

const info = defineOperation({
  name: "spdm info",
  summary: "Show the drive's SPDM versions, capabilities, algorithms and slots",
  example: "mctp:1,9",
  parameters: { via },
  view: {},
  access: readOnly,
  run: async (drive, args) => (await queries()).readInfo(drive, args.via),
  present: (result) =>
    unverified(UNSIGNED, result, () =>
      table([
        ["Binding", result.binding],
        ["Versions", `${list(result.versions)} (using ${result.version})`],
        ["Capabilities", list(result.capabilities)],
        ["Signature", result.algorithms.signature ?? "none in common"],
        ["Hash", result.algorithms.hash ?? "none in common"],
        ["Measurement hash", result.algorithms.measurementHash ?? "none"],
        ...(result.dataTransferSize ? [["Transfer size", `${result.dataTransferSize} bytes`]] : []),
        ...result.slots.map(({ slot, digest, keyPair, model, usage }) => [
          `Slot ${slot}`,
          usage ? `${digest} (key pair ${keyPair}; ${model} model; ${list(usage)})` : digest,
        ]),
      ]),
    ),
});

const certificate = defineOperation({
  name: "spdm certificate",
  summary: "Print a slot's certificate chain as PEM",
  example: "mctp:1,9 --slot 0",
  parameters: { via, slot: withDefault(slot, 0) },
  view: {},
  access: readOnly,
  run: async (drive, args) => (await queries()).readChain(drive, args.via, args.slot),
  present(chain, { args }) {
    const certificates = chain.map(({ der, ...names }) => ({ ...names, pem: toPem(Label.certificate, der) }));
    const warning = "Unverified: this is the chain as the drive sent it. `sideband attest` checks it.";
    const text = () => certificates.map(({ subject, pem }) => `Subject: ${subject}\n${pem.trim()}`).join("\n");
    return {
      ...unverified(warning, { slot: args.slot, certificates }, text),
      binary: concat(...chain.map(({ der }) => der)),
    };
  },
});

const mel = defineOperation({
  name: "spdm mel",
  summary: "Show the measurement extension log",
  example: "mctp:1,9",
  parameters: { via },
  view: {},
  access: readOnly,
  run: async (drive, args) => (await queries()).readExtensionLog(drive, args.via),
  present: ({ log, entries }) => ({
    ...unverified(
      "Unverified: the log is unsigned, and was not compared with the signed measurements.",
      { entries },
      () =>
        table([
          ["Entry", "Measurement", "Type", "Form", "Value"],
          ...entries.map(({ logIndex, measurementIndex, type, raw, value }) =>
            [logIndex, measurementIndex, type, raw ? "raw" : "digest", value].map(String),
          ),
        ]),
    ),
    binary: log,
  }),
});

const endpointInfo = defineOperation({
  name: "spdm endpoint-info",
  summary: "Show the drive's device class identifiers",
  example: "mctp:1,9",
  parameters: { via, slot: withDefault(slot, 0) },
  view: {},
  access: readOnly,
  run: async (drive, args) => (await queries()).readEndpointInfo(drive, args.via, args.slot),
  present({ info, deviceClasses, signedBy }) {
    const warning = signedBy
      ? `Unverified: the key of slot ${signedBy.slot} signed this, but its chain was not checked.`
      : UNSIGNED;
    const rows = deviceClasses.map(({ registry, vendorId, identifiers }) => [
      `${registry}`,
      vendorId || "none",
      list(identifiers),
    ]);
    const text = () => table([["Registry", "Vendor", "Identifiers"], ...rows]);
    return { ...unverified(warning, { signedBy, deviceClasses }, text), binary: info };
  },
});

const keyPairInfo = defineOperation({
  name: "spdm key-pair-info",
  summary: "Show the drive's key pairs",
  example: "mctp:1,9",
  parameters: { via },
  view: {},
  access: readOnly,
  run: async (drive, args) => (await queries()).readKeyPairs(drive, args.via),
  present: (keyPairs) =>
    unverified(UNSIGNED, { keyPairs }, () =>
      table([
        ["Key pair", "Algorithm", "Slots", "Usage", "Capabilities"],
        ...keyPairs.map(({ id, algorithm, slots, usage, capabilities }) => [
          `${id}`,
          algorithm ?? "none",
          list(slots),
          list(usage),
          list(capabilities),
        ]),
      ]),
    ),
});

const csr = defineOperation({
  name: "spdm csr",
  summary: "Print a certificate signing request for the drive's key as PEM",
  example: "mctp:1,9",
  parameters: {
    via,
    keyPair,
    trackingTag: withDefault(integer({ help: "the tag that the drive gave when it asked for a reset" }, 7), 0),
  },
  view: {},
  access: () => "operate",
  run: async (drive, args) => (await provisioning()).readSigningRequest(drive, args),
  present({ der, subject, keyDigest }) {
    const warning = "Unverified: the request's own signature holds, but that does not show whose key it is.";
    const facts = { subject, keyDigest, pem: toPem("CERTIFICATE REQUEST", der) };
    return {
      ...unverified(warning, facts, () => `Subject: ${subject}\nKey: ${keyDigest}\n${facts.pem.trim()}`),
      binary: der,
    };
  },
});

const setCertificate = defineOperation({
  name: "spdm set-certificate",
  summary: "Write a certificate chain for the drive's key to a slot",
  example: "mctp:1,9 --slot 1 --chain owner-chain.pem",
  parameters: {
    via,
    slot,
    chain: fileContent({ help: "every certificate from the root to the drive's, as PEM or DER" }, MAX_CHAIN_FILE_BYTES),
    keyPair,
    ...secureParameters("send the chain"),
  },
  view: {},
  access: () => "admin",
  precondition: (_, args) => secureOptionsOf(args),
  danger: (args) =>
    args.slot === 0
      ? "replace the vendor's certificate chain in slot 0"
      : `replace any certificate chain in slot ${args.slot}`,
  run: async (drive, args, context) =>
    (await provisioning()).installChain(drive, { ...args, secure: await secureOptionsOf(args) }, context),
  present: (result) => ({
    json: () => result,
    text: () =>
      [
        `The drive accepted the chain under ${result.root} for slot ${result.slot}.`,
        ...(result.activation === "awaits-reset" ? ["It takes effect after the next reset."] : []),
        `Read it back with \`sideband spdm certificate --slot ${result.slot}\`.`,
      ].join("\n"),
  }),
});

/** Programs that read PEM skip the text before it, so the warning can stay with the data. */
function unverified(warning: string, facts: object, text: () => string): Report {
  return { json: () => ({ verified: false, ...facts }), text: () => `${warning}\n${text()}` };
}

function list(items: readonly (string | number)[]): string {
  return items.join(", ") || "none";
}

export const spdmOperations: readonly Operation[] = [
  info,
  certificate,
  mel,
  endpointInfo,
  keyPairInfo,
  csr,
  setCertificate,
];
