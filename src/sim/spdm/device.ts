import { digest, type HashAlgorithm, type SignatureAlgorithm } from "../../spdm/algorithms.ts";
import { dmtfBlock, type MeasurementBlock } from "../../spdm/messages/blocks.ts";
import { encodeChain } from "../../spdm/messages/certificate.ts";
import { PROVISIONED_KEY_SLOT } from "../../spdm/messages/header.ts";
import { type PrivateKey, publicHalf } from "../../spdm/private-key.ts";
import { spkiOf } from "../../spdm/public-key.ts";
import { concat, NO_BYTES } from "../../wire/bytes.ts";
import { Writer } from "../../wire/writer.ts";
import { type Behaviour, type SimSpdmKind, type SimSpdmOptions, USUAL_BEHAVIOUR } from "./options.ts";
import { createSimVendor, defaultSimVendor, generateKey } from "./vendor.ts";

const ValueType = { rom: 0, firmware: 1, hardwareConfiguration: 2, securityVersion: 7 } as const;

/** What a drive is, whichever connection asks. */
export interface Device extends Behaviour {
  readonly kind: SimSpdmKind;
  readonly model: string;
  firmware: string;
  readonly signature: SignatureAlgorithm;
  readonly hash: HashAlgorithm;
  readonly key: PrivateKey;
  readonly spki: Uint8Array;
  /** By slot, as GET_CERTIFICATE serves them. */
  readonly chains: Map<number, Uint8Array>;
  /** What waits for the next reset. */
  readonly atReset: Map<string, () => void>;
  /** The certificate that an alias drive issues itself, for the firmware that it was made with. Otherwise empty. */
  readonly aliasDer: Uint8Array;
  /** For the key that outside authorities certify. */
  signingRequest(): Uint8Array;
  /** Whether a request for a CSR has had its reset. */
  csrReady: boolean;
}

export async function manufacture(options: SimSpdmOptions): Promise<Device> {
  const given = Object.entries(options).filter(([name, value]) => name in USUAL_BEHAVIOUR && value !== undefined);
  const behaviour: Behaviour = { ...USUAL_BEHAVIOUR, ...Object.fromEntries(given) };
  const claimed = options.vendor ?? (await defaultSimVendor());
  const maker = options.kind === "counterfeit" ? await createSimVendor(claimed) : claimed;
  const { kind, model, firmware, signature = maker.signature, hash = maker.hash } = options;
  const key = await generateKey(signature);
  const publicKey = publicHalf(key);
  const isAlias = behaviour.identity === "alias";
  const certified = { signature, hash, key: isAlias ? await generateKey(signature) : key };
  const { aliasCertificate, signingRequest } = await import("./certificates.ts");
  const aliasDer = isAlias ? aliasCertificate(certified, publicKey, options) : NO_BYTES;

  const slots = behaviour.slots.map((entry) => (typeof entry === "number" ? { slot: entry, vendor: maker } : entry));
  const chains = new Map<number, Uint8Array>();
  for (const { slot, vendor } of behaviour.identity === "provisioned-key" ? [] : slots) {
    const leaf = await vendor.issueLeaf(publicHalf(certified.key), options, isAlias);
    const certificates = concat(behaviour.rootless ? NO_BYTES : vendor.rootDer, vendor.intermediateDer, leaf, aliasDer);
    chains.set(slot, encodeChain({ rootHash: digest(hash, vendor.rootDer), certificates }));
  }
  return {
    ...behaviour,
    kind,
    model,
    firmware,
    signature,
    hash,
    key,
    spki: spkiOf(publicKey),
    chains,
    aliasDer,
    atReset: new Map(),
    csrReady: false,
    signingRequest: () => signingRequest(certified, options),
  };
}

export function restart(device: Device): void {
  for (const apply of device.atReset.values()) apply();
  device.atReset.clear();
}

/** The slot's chain, or the provisioned key. */
export function credentialOf({ identity, spki, chains }: Device, slot: number): Uint8Array | undefined {
  return identity === "provisioned-key" && slot === PROVISIONED_KEY_SLOT ? spki : chains.get(slot);
}

/** Equal for every drive of one model and revision. The security version is the revision's first number. */
export function measure({ kind, model, firmware, hash, indices, rawSize }: Device): MeasurementBlock[] {
  const digestOf = (type: number, ...content: string[]) => {
    const value = digest(hash, Buffer.from(JSON.stringify([type, model, ...content])));
    return { type, raw: rawSize > 0, value: rawSize > 0 ? Buffer.alloc(rawSize, value) : value };
  };
  const securityVersion = new Writer().u64(BigInt(/\d{1,18}/.exec(firmware)?.[0] ?? 0)).finish();
  return [
    dmtfBlock(indices[0], digestOf(ValueType.rom)),
    dmtfBlock(indices[1], digestOf(ValueType.firmware, firmware, kind === "tampered" ? "implant" : "release")),
    dmtfBlock(indices[2], digestOf(ValueType.hardwareConfiguration)),
    dmtfBlock(indices[3], { type: ValueType.securityVersion, raw: true, value: securityVersion }),
  ].sort((a, b) => a.index - b.index);
}
