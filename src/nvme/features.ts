import { layout, wide } from "../wire/fields.ts";
import { amount, type BitField, choice, either } from "./pages/bit-fields.ts";
import { temperatureText } from "./pages/units.ts";

export const FeatureId = {
  arbitration: 0x01,
  powerManagement: 0x02,
  temperatureThreshold: 0x04,
  errorRecovery: 0x05,
  writeCache: 0x06,
  queues: 0x07,
  interruptCoalescing: 0x08,
  asyncEvents: 0x0b,
  hostMemoryBuffer: 0x0d,
  timestamp: 0x0e,
  hostId: 0x81,
} as const;

export const timestampLayout = layout("Timestamp", 8, { milliseconds: wide(0, 6) });

interface Feature {
  id: number;
  name: string;
  /** Bytes of data beside the value. Left out where that is not known. */
  length?: number;
  perNamespace?: true;
  /** No value of it can lose data or take the drive offline. */
  harmless?: true;
  bits?: readonly BitField[];
}

const oneBased = (value: number): string => String(value + 1);
const times = (factor: number, unit: string) => (value: number) => `${value * factor} ${unit}`;
const enabled = (name: string, bit = 0): BitField => either(bit, name, "disabled", "enabled");

export const FEATURES: readonly Feature[] = [
  {
    id: 0x01,
    name: "Arbitration",
    length: 0,
    harmless: true,
    bits: [
      amount(2, 0, "Arbitration burst", (power) => (power === 7 ? "no limit" : String(2 ** power))),
      amount(15, 8, "Low priority weight", oneBased),
      amount(23, 16, "Medium priority weight", oneBased),
      amount(31, 24, "High priority weight", oneBased),
    ],
  },
  { id: 0x02, name: "Power Management", length: 0, bits: [amount(4, 0, "Power state"), amount(7, 5, "Workload hint")] },
  { id: 0x03, name: "LBA Range Type", length: 4096, perNamespace: true, bits: [amount(5, 0, "Ranges", oneBased)] },
  {
    id: 0x04,
    name: "Temperature Threshold",
    length: 0,
    harmless: true,
    bits: [
      amount(15, 0, "Threshold", temperatureText),
      amount(19, 16, "Sensor", (sensor) => (sensor === 0 ? "composite" : String(sensor))),
      choice(21, 20, "Kind", ["over temperature", "under temperature"]),
      amount(24, 22, "Hysteresis", times(1, "K")),
    ],
  },
  {
    id: 0x05,
    name: "Error Recovery",
    length: 0,
    perNamespace: true,
    bits: [amount(15, 0, "Time limit", times(100, "ms")), enabled("Deallocated or Unwritten Logical Block error", 16)],
  },
  { id: 0x06, name: "Volatile Write Cache", length: 0, bits: [enabled("Write cache")] },
  {
    id: 0x07,
    name: "Number of Queues",
    length: 0,
    bits: [amount(15, 0, "I/O submission queues", oneBased), amount(31, 16, "I/O completion queues", oneBased)],
  },
  {
    id: 0x08,
    name: "Interrupt Coalescing",
    length: 0,
    harmless: true,
    bits: [amount(7, 0, "Aggregation threshold", oneBased), amount(15, 8, "Aggregation time", times(100, "µs"))],
  },
  {
    id: 0x09,
    name: "Interrupt Vector Configuration",
    length: 0,
    bits: [amount(15, 0, "Interrupt vector"), either(16, "Coalescing", "enabled", "disabled")],
  },
  {
    id: 0x0a,
    name: "Write Atomicity Normal",
    length: 0,
    bits: [either(0, "AWUN and NAWUN", "honoured", "not required")],
  },
  {
    id: 0x0b,
    name: "Async Event Configuration",
    length: 0,
    bits: [
      amount(7, 0, "Critical warnings that send an event"),
      ...["Namespace Attribute", "Firmware Activation", "Telemetry Log", "Asymmetric Namespace Access Change"].map(
        (name, index) => enabled(`${name} notices`, 8 + index),
      ),
    ],
  },
  { id: 0x0c, name: "Autonomous Power State Transition", length: 256, bits: [enabled("Autonomous transitions")] },
  { id: 0x0d, name: "Host Memory Buffer", length: 4096, bits: [enabled("Host memory")] },
  { id: 0x0e, name: "Timestamp", length: timestampLayout.size, harmless: true },
  { id: 0x0f, name: "Keep Alive Timer", length: 0, bits: [amount(31, 0, "Timeout", times(1, "ms"))] },
  {
    id: 0x10,
    name: "Host Controlled Thermal Management",
    length: 0,
    bits: [amount(15, 0, "Heavy throttling", temperatureText), amount(31, 16, "Light throttling", temperatureText)],
  },
  { id: 0x11, name: "Non-Operational Power State Config", length: 0, bits: [enabled("Permissive mode")] },
  { id: 0x12, name: "Read Recovery Level", length: 0, bits: [amount(3, 0, "Level")] },
  { id: 0x13, name: "Predictable Latency Mode Config", length: 512 },
  { id: 0x14, name: "Predictable Latency Mode Window", length: 0 },
  { id: 0x15, name: "LBA Status Interval", length: 0 },
  { id: 0x16, name: "Host Behavior", length: 512 },
  { id: 0x17, name: "Sanitize", length: 0 },
  { id: 0x18, name: "Endurance Event Group Configuration", length: 0 },
  { id: 0x19, name: "I/O Command Set Profile" },
  { id: 0x1a, name: "Spinup Control" },
  { id: 0x1b, name: "Power Loss Signaling Config" },
  { id: 0x1c, name: "Performance Characteristics", length: 4096 },
  { id: 0x1d, name: "Flexible Direct Placement" },
  { id: 0x1e, name: "Flexible Direct Placement Events", perNamespace: true },
  { id: 0x1f, name: "Namespace Admin Label", perNamespace: true },
  { id: 0x20, name: "Key Value Configuration", perNamespace: true },
  { id: 0x21, name: "Controller Data Queue" },
  { id: 0x22, name: "Configurable Device Personality" },
  { id: 0x23, name: "Power Limit" },
  { id: 0x24, name: "Power Threshold" },
  { id: 0x25, name: "Power Measurement" },
  { id: 0x26, name: "Voltage Threshold" },
  { id: 0x27, name: "Voltage Measurement" },
  { id: 0x28, name: "Rate Limiting" },
  { id: 0x78, name: "Embedded Management Controller Address" },
  { id: 0x79, name: "Host Management Agent Address" },
  { id: 0x7d, name: "Enhanced Controller Metadata", length: 4096 },
  { id: 0x7e, name: "Controller Metadata", length: 4096 },
  { id: 0x7f, name: "Namespace Metadata", length: 4096, perNamespace: true },
  { id: 0x80, name: "Software Progress", length: 0, bits: [amount(7, 0, "Pre-boot software load count")] },
  { id: 0x81, name: "Host Identifier", length: 8 },
  { id: 0x82, name: "Reservation Notification Mask", length: 0, perNamespace: true },
  { id: 0x83, name: "Reservation Persistence", length: 0, perNamespace: true, bits: [enabled("Persistence")] },
  {
    id: 0x84,
    name: "Namespace Write Protect",
    length: 0,
    perNamespace: true,
    bits: [choice(2, 0, "Write protection", ["off", "on", "on until a power cycle", "permanent"])],
  },
  { id: 0x85, name: "Boot Partition Write Protection Config" },
];

export function featureWith(fid: number): Feature | undefined {
  return FEATURES.find(({ id }) => id === fid);
}

export function featureName(fid: number): string {
  return featureWith(fid)?.name ?? "Unknown";
}

export function featureLength(direction: "get" | "set", fid: number, cdw11: number): number {
  if (fid === FeatureId.hostId && cdw11 & 1) return 16;
  // The host describes its buffer in the command's dwords. Only the reply has data.
  if (fid === FeatureId.hostMemoryBuffer && direction === "set") return 0;
  return featureWith(fid)?.length ?? 0;
}
