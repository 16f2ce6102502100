import { MalformedError } from "../../wire/errors.ts";
import { type Area, type AreaName, decodeArea } from "./areas.ts";
import { FRU_UNIT, FRU_VERSION, fruHeaderLayout, recordHeaderLayout, zeroChecksum } from "./layouts.ts";
import { decodeRecord, type FruRecord } from "./records.ts";

const MAX_RECORDS = 256;

/** IPMI FRU information. A part that is damaged is left out, and named in `problems`. */
export interface Fru extends Partial<Record<AreaName, Area>> {
  /** Where the vendor's own area starts. It has no length, and no known format. */
  internalUseOffset?: number;
  records: FruRecord[];
  problems: string[];
  /** How many bytes it takes, as far as those given tell. */
  extent: number;
}

export function decodeFru(bytes: Uint8Array): Fru {
  return new FruDecoder(bytes).decode();
}

class FruDecoder {
  readonly #bytes: Uint8Array;
  readonly #fru: Fru = { records: [], problems: [], extent: 0 };

  constructor(bytes: Uint8Array) {
    this.#bytes = bytes;
  }

  decode(): Fru {
    const found: Omit<Fru, "records" | "problems" | "extent"> = {};
    this.#part("common header", () => {
      const header = fruHeaderLayout.decode(this.#checked(0, fruHeaderLayout.size));
      checkVersion(header.version);
      if (header.internal) found.internalUseOffset = header.internal * FRU_UNIT;
      for (const name of ["chassis", "board", "product"] as const) {
        if (!header[name]) continue;
        this.#part(`${name} area`, () => {
          found[name] = this.#area(name, header[name] * FRU_UNIT);
        });
      }
      if (header.records) this.#part("multirecord area", () => this.#records(header.records * FRU_UNIT));
    });
    return { ...found, ...this.#fru };
  }

  #area(name: AreaName, offset: number): Area {
    const [version = 0, units = 0] = this.#take(offset, 2);
    checkVersion(version & 0xf);
    return decodeArea(name, this.#checked(offset, units * FRU_UNIT).subarray(2, -1));
  }

  #records(start: number): void {
    for (let offset = start, count = 1; count <= MAX_RECORDS; count++) {
      const { type, last, length, checksum } = recordHeaderLayout.decode(
        this.#checked(offset, recordHeaderLayout.size),
      );
      offset += recordHeaderLayout.size;
      const data = this.#take(offset, length);
      this.#part(`record ${count}`, () => {
        if (zeroChecksum(data) !== checksum) throw new MalformedError("its checksum is wrong");
        this.#fru.records.push(decodeRecord(type, data));
      });
      if (last) return;
      offset += length;
    }
    throw new MalformedError(`it does not end within ${MAX_RECORDS} records`);
  }

  #checked(offset: number, length: number): Uint8Array {
    const part = this.#take(offset, length);
    if (zeroChecksum(part) !== 0) throw new MalformedError(`the checksum of the ${length} bytes at ${offset} is wrong`);
    return part;
  }

  #take(offset: number, length: number): Uint8Array {
    const end = offset + length;
    this.#fru.extent = Math.max(this.#fru.extent, end);
    if (end > this.#bytes.length)
      throw new MalformedError(`it needs ${end} bytes, but only ${this.#bytes.length} were read`);
    return this.#bytes.subarray(offset, end);
  }

  #part(name: string, decode: () => void): void {
    try {
      decode();
    } catch (error) {
      if (!(error instanceof MalformedError)) throw error;
      this.#fru.problems.push(`${name}: ${error.message}`);
    }
  }
}

function checkVersion(version: number): void {
  if (version !== FRU_VERSION) throw new MalformedError(`its format is version ${version}, not ${FRU_VERSION}`);
}
