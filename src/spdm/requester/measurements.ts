import { MalformedError } from "../../wire/errors.ts";
import { SpdmError, SpdmResponseError } from "../errors.ts";
import { Capability, hasCapability } from "../messages/capabilities.ts";
import { ErrorCode } from "../messages/error.ts";
import {
  decodeMeasurements,
  encodeGetMeasurements,
  type GetMeasurements,
  isCutShort,
  MeasurementOperation,
} from "../messages/measurements.ts";
import { call } from "./call.ts";
import { getDigests } from "./certificates.ts";
import { challenge } from "./challenge.ts";
import { MAX_LARGE_MESSAGE_SIZE } from "./chunks.ts";
import { echoing, newContext } from "./context.ts";
import type { Ask, Connection, Link } from "./link.ts";

const LAST_INDEX = 0xfe;

export interface Signing {
  slot: number;
  nonce: Uint8Array;
}

/** How a drive gave its measurements. */
export interface Delivery {
  /** In one reply, and not index by index. */
  atOnce: boolean;
  /** What that reply's length must be while the measurements stay the same. Opaque data leaves it open. */
  length?: number | undefined;
}

/** Has every measurement signed over the nonce. The signatures are recorded, not checked. */
export async function getSignedMeasurements(link: Link, connection: Connection, signing: Signing): Promise<Delivery> {
  const all = await unlessDeclined(measure(link, connection, { operation: MeasurementOperation.all, ...signing }));
  if (all) return { atOnce: true, length: all.opaque.length === 0 ? all.length : undefined };
  await getOneByOne(link, connection, signing);
  return { atOnce: false };
}

/** Asks in the way that worked before. Measurements that have grown since may be a MalformedError. */
export async function getSignedMeasurementsAgain(
  link: Link,
  connection: Connection,
  signing: Signing,
  { atOnce, length }: Delivery,
): Promise<void> {
  if (!atOnce) return getOneByOne(link, connection, signing);
  const sized = length === undefined ? {} : { maxResponseLength: length, likelyFull: true };
  await measure(link, connection, { operation: MeasurementOperation.all, ...signing }, sized);
}

async function getOneByOne(link: Link, connection: Connection, signing: Signing): Promise<void> {
  const indices = await discoverIndices(link, connection);
  try {
    await cleanPass(link, connection, indices, signing, "last");
  } catch (error) {
    if (!(error instanceof SpdmResponseError && error.errorCode === ErrorCode.Busy)) throw error;
    // Busy empties the responder's transcript. Where every reply is signed, it has nothing to empty.
    await cleanPass(link, connection, indices, signing, "each");
  }
}

/** Indices can have gaps, and asking for a missing one is an ERROR, so finding them is kept apart from signing. */
async function discoverIndices(link: Link, connection: Connection): Promise<number[]> {
  const { total } = await measure(link, connection, { operation: MeasurementOperation.count });
  const indices: number[] = [];
  for (let index = 1; index <= LAST_INDEX && indices.length < total; index++) {
    const response = await unlessDeclined(measure(link, connection, { operation: index }));
    if (response?.blocks.length) indices.push(index);
  }
  if (total > 0 && indices.length === total) return indices;
  const message = `the drive counts ${total} measurements, and gives ${indices.length}`;
  throw new SpdmError("spdm-no-signed-measurements", link.binding.label, message);
}

async function cleanPass(
  link: Link,
  connection: Connection,
  indices: number[],
  signing: Signing,
  signed: "last" | "each",
): Promise<void> {
  // Any other request empties the measurement transcript, on both sides.
  const { flags } = connection.responder;
  if (hasCapability(flags, Capability.certificates)) await getDigests(link, connection);
  else if (hasCapability(flags, Capability.challenge)) await challenge(link, connection, signing.slot);
  const once = signed === "last";
  // Only a signed count shows that no index was left out.
  const count = { operation: MeasurementOperation.count, ...(signed === "each" && signing) };
  const { total } = await measure(link, connection, count, { once });
  if (total !== indices.length) {
    throw new MalformedError(`${link.binding.label}: the drive counted ${indices.length} measurements, then ${total}`);
  }
  for (const operation of indices) {
    const signs = signed === "each" || operation === indices.at(-1);
    const { blocks } = await measure(link, connection, { operation, ...(signs && signing) }, { once });
    if (blocks.length === 0) throw new MalformedError(`${link.binding.label}: measurement ${operation} has gone`);
  }
}

function measure(
  link: Link,
  connection: Connection,
  request: GetMeasurements,
  manner: Partial<Omit<Ask, "request">> = {},
): Promise<ReturnType<typeof decodeMeasurements>> {
  const { operation } = request;
  const context = newContext(link, connection);
  const bytes = encodeGetMeasurements(connection.version, { ...request, context });
  return call(link, connection, { request: bytes, maxResponseLength: MAX_LARGE_MESSAGE_SIZE, ...manner }, (reply) => {
    // Before 1.2 a drive cannot be told how much the binding carries.
    if (reply.length === link.binding.maxMessageLength && request.nonce && isCutShort(reply, connection)) {
      const message = `the measurements take more than the ${reply.length} bytes that one reply can hold`;
      throw new SpdmError("spdm-too-large", link.binding.label, message);
    }
    const response = echoing(context, decodeMeasurements(reply, connection, request));
    const stray = response.blocks.find(({ index }) => operation !== MeasurementOperation.all && index !== operation);
    if (stray) throw new MalformedError(`it holds measurement ${stray.index}, which was not asked for`);
    return response;
  });
}

/** Undefined only for a refusal that the connection survives, so that another request may follow. */
async function unlessDeclined<T>(work: Promise<T>): Promise<T | undefined> {
  try {
    return await work;
  } catch (error) {
    if (error instanceof SpdmResponseError && !error.needsRestart) return undefined;
    if (error instanceof SpdmError && error.code === "spdm-too-large") return undefined;
    throw error;
  }
}
