import { decodeFru } from "../../../mi/fru/decode.ts";
import { MAX_VPD_SIZE, type ReadPiece, readFruBytes, readVpdPiece, readVpdRange } from "../../../mi/vpd.ts";
import { hexDump } from "../../../nvme/pages/hex-dump.ts";
import { toHex } from "../../../wire/bytes.ts";
import { Exit, InputError } from "../../../wire/errors.ts";
import { retryRead } from "../../drive.ts";
import { defineOperation, readOnly } from "../../operation.ts";
import { integer, optional, withDefault } from "../../parameters.ts";
import { rawBinary } from "../shared/page-view.ts";
import { outlineReport } from "./outline.ts";

export const vpdRead = defineOperation({
  name: "mi vpd-read",
  summary: "Show the vital product data, decoded as IPMI FRU information",
  example: "mctp:1,9",
  parameters: {
    dataLen: optional(integer({ help: "dump this many bytes, instead of decoding", short: "l" }, MAX_VPD_SIZE, 1)),
    dataOffset: withDefault(integer({ help: "where the dump starts" }, MAX_VPD_SIZE - 1), 0),
  },
  view: { rawBinary },
  access: readOnly,
  async run({ mi, settings }, { dataLen, dataOffset }, { progress }) {
    if (dataLen === undefined ? dataOffset > 0 : dataOffset + dataLen > MAX_VPD_SIZE) {
      throw new InputError("bad-argument", `--data-offset needs a --data-len that ends within ${MAX_VPD_SIZE} bytes`);
    }
    const read: ReadPiece = (offset, length) => {
      progress({ step: "Reading the VPD", ...(dataLen && { fraction: (offset - dataOffset) / dataLen }) });
      return retryRead(settings, () => readVpdPiece(mi, offset, length));
    };
    return dataLen === undefined ? readFruBytes(read) : readVpdRange(read, dataOffset, dataLen);
  },
  present(bytes, { args, view }) {
    const raw = { binary: bytes, forceBinary: view.rawBinary };
    if (args.dataLen !== undefined) {
      return { ...raw, json: () => ({ offset: args.dataOffset, data: toHex(bytes) }), text: () => hexDump(bytes) };
    }
    const { extent: _, ...fru } = decodeFru(bytes);
    return { ...raw, ...outlineReport(fru), exitStatus: fru.problems.length > 0 ? Exit.no : Exit.ok };
  },
});
