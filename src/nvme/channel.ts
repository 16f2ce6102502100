/** One NVMe command. Dwords that are left out are zero. */
export interface NvmeCommand {
  /** For messages: "Identify Controller". */
  name: string;
  opcode: number;
  nsid?: number;
  cdw2?: number;
  cdw3?: number;
  cdw10?: number;
  cdw11?: number;
  cdw12?: number;
  cdw13?: number;
  cdw14?: number;
  cdw15?: number;
  /** Data for the drive. */
  data?: Uint8Array;
  /** How many bytes the command returns. */
  length?: number;
  /** The only part of those bytes that the caller wants. NVMe-MI carries just that part; other channels cut it out. */
  window?: { offset: number; length: number };
  /** How long this command may need, where that is longer than usual. The user's `--timeout` overrides it. */
  timeoutMs?: number;
}

export interface Completion {
  /** Dword 0, with dword 1 above it where the channel has it. */
  result: bigint;
  /** Exactly the bytes asked for. */
  data: Uint8Array;
}

/** Carries admin commands to one controller. It sends each once; an error status is an NvmeStatusError. */
export interface AdminChannel {
  /** Its address, for messages. */
  readonly label: string;
  /** The most data that one command may carry. */
  readonly maxTransfer: number;
  submit(command: NvmeCommand): Promise<Completion>;
  close(): Promise<void>;
}
