import {
  END_OF_FIELDS,
  FRU_UNIT,
  FRU_VERSION,
  fruHeaderLayout,
  nvmeRecordLayout,
  pciePortRecordLayout,
  RecordType,
  recordHeaderLayout,
  zeroChecksum,
} from "../../mi/fru/layouts.ts";
import { MiStatus } from "../../mi/status.ts";
import { alignUp, concat, padTo } from "../../wire/bytes.ts";
import type { DriveModel } from "../nvme/model.ts";
import { takingNoData } from "./handler.ts";

const VPD_SIZE = 512;
const ENGLISH = 25;
const LATIN_1 = 0xc0;
const MAX_FIELD_LENGTH = 0x3f;
const RECORD_FORMAT = 2;

export const vpdRead = takingNoData(({ dword0, dword1 }, { model, endpoint }) => {
  const vpd = endpoint.vpd ?? vpdOf(model);
  const offset = dword0 & 0xffff;
  const length = dword1 & 0xffff;
  if (offset + length > vpd.length) return { status: MiStatus.invalidParameter };
  return { data: padTo(vpd.subarray(offset, offset + length), alignUp(length, 4)) };
});

function vpdOf({ identity, capacityBytes }: DriveModel): Uint8Array {
  const product = productArea(["Sideband", identity.model, "SIM-U2", "A0", identity.serial, "", ""]);
  const header = fruHeaderLayout.encode({ version: FRU_VERSION, product: 1, records: 1 + product.length / FRU_UNIT });
  const nvme = nvmeRecordLayout.encode({ initialPower12v: 8, maxPower12v: 25, maxThermalLoad: 25, capacityBytes });
  const port = pciePortRecordLayout.encode({ version: 1, linkSpeeds: 0x0f, maxLinkWidth: 4 });
  const records = [record(RecordType.nvme, nvme, false), record(RecordType.pciePort, port, true)];
  return padTo(concat(sealed(header), product, ...records), VPD_SIZE);
}

function productArea(texts: string[]): Uint8Array {
  const fields = concat(...texts.map(field), Uint8Array.of(END_OF_FIELDS));
  const size = alignUp(fields.length + 4, FRU_UNIT);
  return sealed(padTo(concat(Uint8Array.of(FRU_VERSION, size / FRU_UNIT, ENGLISH), fields), size));
}

function field(text: string): Uint8Array {
  // With one character, its first byte would be the end of the fields.
  const bytes = Buffer.from(text.length === 1 ? `${text} ` : text.slice(0, MAX_FIELD_LENGTH), "latin1");
  return concat(Uint8Array.of(LATIN_1 | bytes.length), bytes);
}

function record(type: number, data: Uint8Array, last: boolean): Uint8Array {
  const header = { type, format: RECORD_FORMAT, last, length: data.length, checksum: zeroChecksum(data) };
  return concat(sealed(recordHeaderLayout.encode(header)), data);
}

/** Puts the checksum in the last byte. */
function sealed(bytes: Uint8Array): Uint8Array {
  const covered = bytes.subarray(0, -1);
  return concat(covered, Uint8Array.of(zeroChecksum(covered)));
}
