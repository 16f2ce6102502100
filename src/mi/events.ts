import { concat, hexNumber, NO_BYTES } from "../wire/bytes.ts";
import { MalformedError } from "../wire/errors.ts";
import { bits, flag, layout, u8, u16, u24, u32 } from "../wire/fields.ts";
import { Reader } from "../wire/reader.ts";
import { ConfigurationId, getConfiguration, setConfiguration } from "./configuration.ts";
import type { MiEndpoint } from "./endpoint.ts";
import { decodeMessage, MiMessageType } from "./message.ts";

export const EventId = {
  "controller-ready": 0x00,
  "controller-fatal": 0x01,
  shutdown: 0x02,
  "controller-enable": 0x03,
  "namespace-changed": 0x04,
  "firmware-activated": 0x05,
  temperature: 0x06,
  "life-used": 0x07,
  "available-spare": 0x08,
  "smart-warnings": 0x09,
  "telemetry-available": 0x0a,
  "link-active": 0x0b,
  "sanitize-failure": 0x0c,
  "namespace-sanitize-failure": 0x0d,
  "power-threshold": 0x0e,
  "voltage-threshold": 0x0f,
} as const;

export const EVENT_SCOPES = ["namespace", "controller", "subsystem", "endpoint", "port", "endurance-group"] as const;
export const RETRY_UNIT_MS = 100;
export const GENERATIONS = 32;

export function eventName(id: number): string {
  return Object.entries(EventId).find(([, value]) => value === id)?.[0] ?? hexNumber(id, 2);
}

export interface EventSwitch {
  id: number;
  enabled: boolean;
}

export interface Occurrence {
  id: number;
  /** An index of EVENT_SCOPES. */
  scope: number;
  /** Which controller, namespace or port. */
  scopeId: number;
  info: Uint8Array;
  vendorInfo: Uint8Array;
}

export interface OccurrenceList {
  /** The same in every repeat of one message. */
  generation: number;
  occurrences: Occurrence[];
}

export interface EventSettings {
  /** How long the drive gathers events before it sends them. */
  delaySeconds?: number;
  /** How long it waits for an acknowledgement, in RETRY_UNIT_MS. */
  retryDelay?: number;
  /** The kinds of controller to report on. */
  pciFunctions?: boolean;
  physicalFunctions?: boolean;
  virtualFunctions?: boolean;
}

/** The list of supported events and the list of those to enable have one form. */
const switchesLayout = layout("an event list", 5, { count: u8(0), version: u8(1), total: u16(2), header: u8(4) });
const switchLayout = layout("an event list's entry", 3, { length: u8(0), id: u8(1), enabled: flag(u8(2), 7) });

const occurrencesLayout = layout("an occurrence list", 7, {
  count: u8(0),
  version: u8(1),
  total: bits(u24(2), 0, 23),
  header: u8(5),
  generation: bits(u8(6), 3, 5),
});
const occurrenceLayout = layout("an event occurrence", 9, {
  header: u8(0),
  infoLength: u8(1),
  vendorLength: u8(2),
  id: u8(3),
  scopeId: u32(4),
  scope: bits(u8(8), 0, 4),
});

const EVENTS = { name: "asynchronous events", id: ConfigurationId.asyncEvents };

/** Every event that the drive supports. */
export function getEvents(mi: MiEndpoint): Promise<EventSwitch[]> {
  return getConfiguration(mi, EVENTS, ({ data }) => decodeSwitches(data));
}

/** Events that are not listed stay as they are. The drive answers with the present state of those that are enabled. */
export function setEvents(
  mi: MiEndpoint,
  switches: EventSwitch[],
  settings: EventSettings = {},
): Promise<Occurrence[]> {
  const { delaySeconds = 0, retryDelay = 0, pciFunctions, physicalFunctions, virtualFunctions } = settings;
  const functions = (pciFunctions ? 1 : 0) | (physicalFunctions ? 2 : 0) | (virtualFunctions ? 4 : 0);
  return setConfiguration(
    mi,
    { ...EVENTS, specific: [retryDelay, delaySeconds, functions], data: encodeSwitches(switches) },
    ({ data }) => (data.length > 0 ? decodeOccurrences(data).occurrences : []),
  );
}

/** Lets the drive send its next message. It answers with what has happened since the last. */
export function acknowledgeEvents(mi: MiEndpoint): Promise<Occurrence[]> {
  return setEvents(mi, []);
}

/** Undefined for an NVMe-MI message of another type. */
export function decodeEventMessage(message: Uint8Array): OccurrenceList | undefined {
  const { type, body } = decodeMessage(message);
  return type === MiMessageType.event ? decodeOccurrences(body) : undefined;
}

export function encodeSwitches(switches: readonly EventSwitch[]): Uint8Array {
  const entries = concat(...switches.map((one) => switchLayout.encode({ ...one, length: switchLayout.size })));
  const header = switchesLayout.size;
  return concat(switchesLayout.encode({ count: switches.length, total: header + entries.length, header }), entries);
}

export function decodeSwitches(bytes: Uint8Array): EventSwitch[] {
  const list = switchesLayout.decode(bytes);
  const entries = entriesOf(bytes, list, switchesLayout);
  return Array.from({ length: list.count }, () => {
    const { length, ...entry } = switchLayout.decode(entries.bytes(switchLayout.size));
    requireSize(switchLayout, length);
    return entry;
  });
}

export function encodeOccurrences({ generation, occurrences }: OccurrenceList): Uint8Array {
  const entries = occurrences.reduce((bytes, { info, vendorInfo, ...rest }) => {
    const lengths = { header: occurrenceLayout.size, infoLength: info.length, vendorLength: vendorInfo.length };
    return concat(bytes, occurrenceLayout.encode({ ...rest, ...lengths }), info, vendorInfo);
  }, NO_BYTES);
  const header = occurrencesLayout.size;
  const total = header + entries.length;
  return concat(occurrencesLayout.encode({ count: occurrences.length, total, header, generation }), entries);
}

function decodeOccurrences(bytes: Uint8Array): OccurrenceList {
  const list = occurrencesLayout.decode(bytes);
  const entries = entriesOf(bytes, list, occurrencesLayout);
  const occurrences = Array.from({ length: list.count }, () => {
    const { header, infoLength, vendorLength, ...rest } = occurrenceLayout.decode(entries.bytes(occurrenceLayout.size));
    requireSize(occurrenceLayout, header);
    return { ...rest, info: entries.bytes(infoLength), vendorInfo: entries.bytes(vendorLength) };
  });
  return { generation: list.generation, occurrences };
}

type Shape = { name: string; size: number };

function entriesOf(bytes: Uint8Array, list: { version: number; total: number; header: number }, shape: Shape): Reader {
  if (list.version !== 0) throw new MalformedError(`${shape.name} has the unknown version ${list.version}`);
  requireSize(shape, list.header);
  return new Reader(new Reader(bytes, shape.name).bytes(list.total), shape.name).skip(shape.size);
}

function requireSize({ name, size }: Shape, stated: number): void {
  if (stated !== size) throw new MalformedError(`${name} gives its header as ${stated} bytes, not ${size}`);
}
