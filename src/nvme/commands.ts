import { hexNumber } from "../wire/bytes.ts";
import { InputError } from "../wire/errors.ts";
import type { NvmeCommand } from "./channel.ts";
import { dword, dwordPair } from "./dword.ts";

export const AdminOpcode = {
  getLogPage: 0x02,
  identify: 0x06,
  setFeatures: 0x09,
  getFeatures: 0x0a,
  namespaceManagement: 0x0d,
  firmwareCommit: 0x10,
  firmwareDownload: 0x11,
  deviceSelfTest: 0x14,
  namespaceAttachment: 0x15,
  formatNvm: 0x80,
  securitySend: 0x81,
  securityReceive: 0x82,
  sanitize: 0x84,
} as const;

/** What Identify returns. */
export const Cns = {
  namespace: 0x00,
  controller: 0x01,
  activeNamespaces: 0x02,
  namespaceDescriptors: 0x03,
  commandSetNamespace: 0x05,
  commandSetController: 0x06,
  allocatedNamespaces: 0x10,
  allocatedNamespace: 0x11,
  namespaceControllers: 0x12,
  controllers: 0x13,
} as const;

export const LogId = {
  supportedPages: 0x00,
  error: 0x01,
  smart: 0x02,
  firmwareSlot: 0x03,
  changedNamespaces: 0x04,
  effects: 0x05,
  selfTest: 0x06,
  telemetryHost: 0x07,
  telemetryController: 0x08,
  sanitize: 0x81,
  changedZones: 0xbf,
  ocpSmart: 0xc0,
} as const;

export const ALL_NAMESPACES = 0xffff_ffff;
export const IDENTIFY_SIZE = 4096;

export interface IdentifyArguments {
  cns: number;
  nsid?: number | undefined;
  cntid?: number | undefined;
  csi?: number | undefined;
  cnsSpecificId?: number | undefined;
  uuidIndex?: number | undefined;
  window?: NvmeCommand["window"] | undefined;
}

export function identify({ cns, nsid, cntid, csi, cnsSpecificId, uuidIndex, window }: IdentifyArguments): NvmeCommand {
  return {
    name: cns === Cns.controller ? "Identify Controller" : `Identify (CNS ${hexNumber(cns, 2)})`,
    opcode: AdminOpcode.identify,
    nsid: dword(["the namespace id", nsid, 0, 32]),
    cdw10: dword(["CNS", cns, 0, 8], ["the controller id", cntid, 16, 16]),
    cdw11: dword(["the CNS specific id", cnsSpecificId, 0, 16], ["CSI", csi, 24, 8]),
    cdw14: dword(["the UUID index", uuidIndex, 0, 7]),
    length: IDENTIFY_SIZE,
    ...(window && { window }),
  };
}

export interface LogArguments {
  lid: number;
  /** In bytes. */
  length: number;
  /** All namespaces by default: some drives refuse any other id for logs of the whole controller. */
  nsid?: number | undefined;
  /** In bytes, or in entries with `indexOffset`. */
  offset?: bigint | number | undefined;
  indexOffset?: boolean | undefined;
  lsp?: number | undefined;
  lsi?: number | undefined;
  /** Retain Asynchronous Event: leaves the event for the host to see. */
  rae?: boolean | undefined;
  csi?: number | undefined;
  uuidIndex?: number | undefined;
}

export function getLogPage(log: LogArguments): NvmeCommand {
  const { lid, length, nsid = ALL_NAMESPACES, offset = 0, indexOffset, lsp, lsi, rae, csi, uuidIndex } = log;
  if (length < 4 || length % 4 !== 0) {
    throw new InputError("bad-argument", `a log's length must be a positive multiple of 4, not ${length}`);
  }
  if (!indexOffset && BigInt(offset) % 4n !== 0n) {
    throw new InputError("bad-argument", `a log's offset must be a multiple of 4, not ${offset}`);
  }
  const numd = dword(["the number of dwords", length / 4 - 1, 0, 32]);
  const [cdw12, cdw13] = dwordPair("a log's offset", BigInt(offset));
  return {
    name: `Get Log Page ${hexNumber(lid, 2)}`,
    opcode: AdminOpcode.getLogPage,
    nsid: dword(["the namespace id", nsid, 0, 32]),
    cdw10: dword(["the log id", lid, 0, 8], ["LSP", lsp, 8, 7], ["RAE", rae, 15, 1], ["NUMDL", numd & 0xffff, 16, 16]),
    cdw11: dword(["NUMDU", numd >>> 16, 0, 16], ["LSI", lsi, 16, 16]),
    cdw12,
    cdw13,
    cdw14: dword(["the UUID index", uuidIndex, 0, 7], ["OT", indexOffset, 23, 1], ["CSI", csi, 24, 8]),
    length,
  };
}

export interface SecurityArguments {
  secp: number;
  /** SPSP1 in the high byte, SPSP0 in the low. */
  spsp: number;
  nssf?: number | undefined;
  nsid?: number | undefined;
}

export function securitySend({ data, ...target }: SecurityArguments & { data: Uint8Array }): NvmeCommand {
  return { name: "Security Send", opcode: AdminOpcode.securitySend, ...securityDwords(target, data.length), data };
}

export function securityReceive({ length, ...target }: SecurityArguments & { length: number }): NvmeCommand {
  return { name: "Security Receive", opcode: AdminOpcode.securityReceive, ...securityDwords(target, length), length };
}

function securityDwords({ secp, spsp, nssf, nsid }: SecurityArguments, length: number) {
  return {
    nsid: dword(["the namespace id", nsid, 0, 32]),
    cdw10: dword(["NSSF", nssf, 0, 8], ["SPSP", spsp, 8, 16], ["the security protocol", secp, 24, 8]),
    cdw11: dword(["the length", length, 0, 32]),
  };
}
