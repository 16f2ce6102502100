import { hexDigits } from "../../wire/bytes.ts";
import {
  array,
  type Decoded,
  type Field,
  layout,
  nested,
  raw,
  text,
  u8,
  u16,
  u24,
  u32,
  u64,
  u128,
} from "../../wire/fields.ts";
import { hexDump } from "./hex-dump.ts";
import { ID_CTRL_BITS as BITS } from "./id-ctrl-bits.ts";
import { decodePage, type Page } from "./page.ts";
import { powerStateLayout, powerStateLines } from "./power-state.ts";
import { hex, hidden, jsonOf, linesOf, shown, withBits } from "./printing.ts";
import { sizeText, temperatureText, uuidText } from "./units.ts";

export const idCtrlLayout = layout("Identify Controller", 4096, {
  vid: hex(u16(0)),
  ssvid: hex(u16(2)),
  sn: text(4, 20),
  mn: text(24, 40),
  fr: text(64, 8),
  rab: u8(72),
  ieee: shown(u24(73), { text: (oui) => hexDigits(oui, 6) }),
  cmic: withBits(hex(u8(76)), BITS.cmic),
  mdts: u8(77),
  cntlid: hex(u16(78)),
  ver: hex(u32(80)),
  rtd3r: hex(u32(84)),
  rtd3e: hex(u32(88)),
  oaes: withBits(hex(u32(92)), BITS.oaes),
  ctratt: withBits(hex(u32(96)), BITS.ctratt),
  rrls: hex(u16(100)),
  bpcap: withBits(hex(u8(102)), BITS.bpcap),
  nssl: hex(u32(104)),
  plsi: withBits(u8(110), BITS.plsi),
  cntrltype: withBits(u8(111), BITS.cntrltype),
  fguid: shown(raw(112, 16), { json: uuidText, text: uuidText }),
  crdt1: u16(128),
  crdt2: u16(130),
  crdt3: u16(132),
  crcap: withBits(u8(134), BITS.crcap),
  ciu: hidden(u8(135)),
  cirn: hidden(u64(136)),
  nvmsr: withBits(u8(253), BITS.nvmsr),
  vwci: withBits(u8(254), BITS.vwci),
  mec: withBits(u8(255), BITS.mec),
  oacs: withBits(hex(u16(256)), BITS.oacs),
  acl: u8(258),
  aerl: u8(259),
  frmw: withBits(hex(u8(260)), BITS.frmw),
  lpa: withBits(hex(u8(261)), BITS.lpa),
  elpe: withBits(u8(262), BITS.elpe),
  npss: withBits(u8(263), BITS.npss),
  avscc: withBits(hex(u8(264)), BITS.avscc),
  apsta: withBits(hex(u8(265)), BITS.apsta),
  wctemp: temperature(u16(266), "Warning threshold"),
  cctemp: temperature(u16(268), "Critical threshold"),
  mtfa: u16(270),
  hmpre: u32(272),
  hmmin: u32(276),
  tnvmcap: capacity(u128(280), "Total capacity"),
  unvmcap: capacity(u128(296), "Unallocated capacity"),
  rpmbs: withBits(hex(u32(312)), BITS.rpmbs),
  edstt: u16(316),
  dsto: withBits(u8(318), BITS.dsto),
  fwug: u8(319),
  kas: u16(320),
  hctma: withBits(hex(u16(322)), BITS.hctma),
  mntmt: temperature(u16(324), "Lowest thermal management temperature"),
  mxtmt: temperature(u16(326), "Highest thermal management temperature"),
  sanicap: withBits(hex(u32(328)), BITS.sanicap),
  hmminds: u32(332),
  hmmaxd: u16(336),
  nsetidmax: u16(338),
  endgidmax: u16(340),
  anatt: u8(342),
  anacap: withBits(u8(343), BITS.anacap),
  anagrpmax: u32(344),
  nanagrpid: u32(348),
  pels: u32(352),
  domainid: u16(356),
  kpioc: withBits(u8(358), BITS.kpioc),
  mptfawr: u16(360),
  megcap: u128(368),
  tmpthha: withBits(hex(u8(384)), BITS.tmpthha),
  cqt: u16(386),
  cdpa: withBits(u16(388), BITS.cdpa),
  mup: u16(390),
  ipmsr: withBits(hex(u16(392)), BITS.ipmsr),
  msmt: hex(u16(394)),
  sqes: withBits(hex(u8(512)), BITS.sqes),
  cqes: withBits(hex(u8(513)), BITS.cqes),
  maxcmd: u16(514),
  nn: u32(516),
  oncs: withBits(hex(u16(520)), BITS.oncs),
  fuses: withBits(hex(u16(522)), BITS.fuses),
  fna: withBits(hex(u8(524)), BITS.fna),
  vwc: withBits(hex(u8(525)), BITS.vwc),
  awun: u16(526),
  awupf: u16(528),
  icsvscc: withBits(u8(530), BITS.icsvscc),
  nwpc: withBits(u8(531), BITS.nwpc),
  acwu: u16(532),
  ocfs: withBits(hex(u16(534)), BITS.ocfs),
  sgls: withBits(hex(u32(536)), BITS.sgls),
  mnan: u32(540),
  maxdna: u128(544),
  maxcna: u32(560),
  oaqd: u32(564),
  rhiri: u8(568),
  hirt: u8(569),
  cmmrtd: u16(570),
  nmmrtd: u16(572),
  minmrtg: u8(574),
  maxmrtg: u8(575),
  trattr: withBits(u8(576), BITS.trattr),
  mcudmq: u16(578),
  mnsudmq: u16(580),
  mcmr: u16(582),
  nmcmr: u16(584),
  mcdqpc: u16(586),
  subnqn: shown(text(768, 256, "\0"), { json: (name) => asUtf8(name) || undefined, text: asUtf8 }),
  ioccsz: u32(1792),
  iorcsz: u32(1796),
  icdoff: u16(1800),
  fcatt: withBits(hex(u8(1802)), BITS.fcatt),
  msdbd: u8(1803),
  ofcs: withBits(u16(1804), BITS.ofcs),
  dctype: withBits(u8(1806), BITS.dctype),
  ccrl: u8(1807),
  /** All 32 slots: only the first `npss + 1` are in use. */
  psds: hidden(array(2048, 32, (at) => nested(at, powerStateLayout))),
  vs: hidden(raw(3072, 1024)),
});

export type IdCtrl = Decoded<typeof idCtrlLayout>;

export const idCtrlPage: Page = {
  kind: "id-ctrl",
  json(bytes, view) {
    const controller = decodePage(idCtrlLayout, bytes);
    return { ...jsonOf(idCtrlLayout, controller, view), psds: powerStatesInUse(controller) };
  },
  text(bytes, view) {
    const controller = decodePage(idCtrlLayout, bytes);
    return [
      "NVME Identify Controller:",
      ...linesOf(idCtrlLayout, controller, view, (label) => label.padEnd(10)),
      ...powerStatesInUse(controller).flatMap(powerStateLines),
      ...(view.vendorSpecific ? ["vs[]:", hexDump(controller.vs)] : []),
    ].join("\n");
  },
};

function powerStatesInUse({ psds, npss }: IdCtrl): IdCtrl["psds"] {
  return psds.slice(0, npss + 1);
}

function temperature(field: Field<number>, name: string): Field<number> {
  return shown(field, { explain: (kelvin) => [`  [15:0] : ${temperatureText(kelvin)}\t${name}`, ""] });
}

function capacity(field: Field<bigint>, name: string): Field<bigint> {
  return shown(field, {
    explain: (bytes) => [`  [127:0] : ${bytes}\t${name}: ${bytes === 0n ? "none reported" : sizeText(bytes)}`, ""],
  });
}

/** A text field is read one character a byte, but an NQN is UTF-8. */
function asUtf8(bytewise: string): string {
  return Buffer.from(bytewise, "latin1").toString("utf8");
}
