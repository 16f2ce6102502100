import { array, type Inputs, layout, u8, u16, u32, u64 } from "../wire/fields.ts";
import type { NvmeCommand } from "./channel.ts";
import { AdminOpcode } from "./commands.ts";
import { dword } from "./dword.ts";
import { controllerListLayout } from "./pages/namespaces/lists.ts";

/** Namespace lists of one command set. */
export const CommandSetCns = { activeNamespaces: 0x07, allocatedNamespaces: 0x1a } as const;
export const Management = { create: 0, delete: 1 } as const;
export const Attachment = { attach: 0, detach: 1 } as const;
/** The bits of Identify Controller's FNA. */
export const Fna = { formatHitsAll: 0x01, eraseHitsAll: 0x02, cryptographicErase: 0x04 } as const;
export const Fpi = { supported: 0x80, percentLeft: 0x7f } as const;

export const MAX_PLACEMENT_HANDLES = 128;
const MANAGEMENT_TIMEOUT_MS = 120_000;
const FORMAT_TIMEOUT_MS = 600_000;

export const newNamespaceLayout = layout("Namespace Management data", 4096, {
  nsze: u64(0),
  ncap: u64(8),
  flbas: u8(26),
  dps: u8(29),
  nmic: u8(30),
  anagrpid: u32(92),
  nvmsetid: u16(100),
  endgid: u16(102),
  lbstm: u64(384),
  nphndls: u16(392),
  znsco: u8(499),
  rar: u32(500),
  ror: u32(504),
  rnumzrwa: u32(508),
  phndls: array(512, MAX_PLACEMENT_HANDLES, u16),
});

export function createNamespace(csi: number, fields: Inputs<typeof newNamespaceLayout.fields>): NvmeCommand {
  return {
    name: "Namespace Management (create)",
    opcode: AdminOpcode.namespaceManagement,
    cdw10: Management.create,
    cdw11: dword(["CSI", csi, 24, 8]),
    data: newNamespaceLayout.encode(fields),
    timeoutMs: MANAGEMENT_TIMEOUT_MS,
  };
}

export function deleteNamespace(nsid: number): NvmeCommand {
  return {
    name: "Namespace Management (delete)",
    opcode: AdminOpcode.namespaceManagement,
    nsid,
    cdw10: Management.delete,
    timeoutMs: MANAGEMENT_TIMEOUT_MS,
  };
}

export function changeAttachment(action: keyof typeof Attachment, nsid: number, controllers: number[]): NvmeCommand {
  const ids = [...new Set(controllers)].sort((a, b) => a - b);
  return {
    name: `Namespace Attachment (${action})`,
    opcode: AdminOpcode.namespaceAttachment,
    nsid,
    cdw10: Attachment[action],
    data: controllerListLayout.encode({ count: ids.length, ids }),
    timeoutMs: MANAGEMENT_TIMEOUT_MS,
  };
}

export interface FormatSettings {
  lbaf: number;
  /** 1 where metadata travels at the end of each block. */
  ms: number;
  pi: number;
  pil: number;
}

export function formatNvm(nsid: number, { lbaf, ms, pi, pil }: FormatSettings, ses: number): NvmeCommand {
  return {
    name: "Format NVM",
    opcode: AdminOpcode.formatNvm,
    nsid,
    cdw10: dword(
      ["LBAFL", lbaf % 16, 0, 4],
      ["MSET", ms, 4, 1],
      ["PI", pi, 5, 3],
      ["PIL", pil, 8, 1],
      ["SES", ses, 9, 3],
      ["LBAFU", Math.floor(lbaf / 16), 12, 2],
    ),
    timeoutMs: FORMAT_TIMEOUT_MS,
  };
}

export function flbasOf(lbaf: number, ms = 0): number {
  return (lbaf & 0x0f) | (ms << 4) | ((lbaf & 0x30) << 1);
}
