import { asBuffer, hexNumber } from "../../wire/bytes.ts";
import { bits, flag, layout, u8, u16 } from "../../wire/fields.ts";
import { check, type Reference, reference, type Table } from "./table.ts";

const flags = u16(2);
const securityLayout = layout("a security profile descriptor", 64, {
  index: u8(1),
  valid: flag(flags, 0),
  authentication: bits(flags, 1, 2),
  authenticationPolicy: bits(flags, 3, 2),
  channel: bits(flags, 5, 2),
  channelPolicy: bits(flags, 7, 2),
  restrictsCiphers: flag(flags, 9),
  restrictsGroups: flag(flags, 10),
  restrictsHashes: flag(flags, 11),
  channelAlgorithms: reference(6),
  protocols: reference(12),
  ciphers: reference(18),
  groups: reference(24),
  hashes: reference(30),
  keyPath: reference(36),
});

type Names = Readonly<Record<number, string>>;
const NEED: Names = ["not supported", "supported", "required"];
const POLICY: Names = ["none", "driver", "administrator"];
const CHANNELS: Names = ["none", "TLS 1.2", "TLS 1.3"];
const PROTOCOLS: Names = { 1: "DH-HMAC-CHAP" };
const GROUPS: Names = ["null", "ffdhe2048", "ffdhe3072", "ffdhe4096", "ffdhe6144", "ffdhe8192"];
const HASHES: Names = { 1: "SHA-256", 2: "SHA-384", 3: "SHA-512" };
const CIPHERS: Names = {
  4865: "TLS_AES_128_GCM_SHA256",
  4866: "TLS_AES_256_GCM_SHA384",
  4867: "TLS_CHACHA20_POLY1305_SHA256",
  4868: "TLS_AES_128_CCM_SHA256",
  4869: "TLS_AES_128_CCM_8_SHA256",
};

const nameIn = (names: Names, id: number): string => names[id] ?? `unknown (${hexNumber(id, 2)})`;

/** Call it first: it wipes each secret's location, so that no other reference into the heap can show one. */
export function readSecurityProfiles(table: Table) {
  const profiles = table.descriptors("security", securityLayout);
  for (const { index, keyPath } of profiles) table.heap(keyPath, `the secret of security profile ${index}`).fill(0);

  return profiles.map((profile) => {
    const what = `a list of security profile ${profile.index}`;
    const list = (inUse: number | boolean, object: Reference, names: Names, width = 1): string[] => {
      if (!inUse) return [];
      const ids = asBuffer(table.heap(object, what));
      check(ids.length % width === 0, `${what} ends in the middle of an entry`);
      return Array.from({ length: ids.length / width }, (_, at) => nameIn(names, ids.readUIntBE(at * width, width)));
    };
    return {
      index: profile.index,
      in_band_authentication: nameIn(NEED, profile.authentication),
      authentication_policy: nameIn(POLICY, profile.authenticationPolicy),
      authentication_protocols: list(profile.authenticationPolicy, profile.protocols, PROTOCOLS),
      secure_channel: nameIn(NEED, profile.channel),
      secure_channel_policy: nameIn(POLICY, profile.channelPolicy),
      secure_channel_algorithms: list(profile.channelPolicy, profile.channelAlgorithms, CHANNELS),
      cipher_suites: list(profile.restrictsCiphers, profile.ciphers, CIPHERS, 2),
      dh_groups: list(profile.restrictsGroups, profile.groups, GROUPS),
      hash_functions: list(profile.restrictsHashes, profile.hashes, HASHES),
      secret_configured: Number(profile.keyPath.length > 0),
    };
  });
}
