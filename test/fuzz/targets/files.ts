import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { workerData } from "node:worker_threads";
import { stringify } from "yaml";
import { agentSchema } from "../../../src/agent/config.ts";
import { readCorim } from "../../../src/attest/corim/corim.ts";
import { signingKeyOf } from "../../../src/attest/corim/cose.ts";
import { encodeRedfish } from "../../../src/attest/formats/redfish-export.ts";
import { judge } from "../../../src/attest/judge.ts";
import { parsePolicy, readPolicyFile } from "../../../src/attest/policy/file.ts";
import { trustStoreOf } from "../../../src/attest/trust-store.ts";
import { parseCertificate } from "../../../src/attest/x509/certificate.ts";
import { parseCrl } from "../../../src/attest/x509/crl.ts";
import { deviceInfoOf } from "../../../src/attest/x509/device.ts";
import { tcbInfoOf } from "../../../src/attest/x509/dice.ts";
import { certificatesIn } from "../../../src/attest/x509/pem.ts";
import { isSignedBy } from "../../../src/attest/x509/signature.ts";
import { parseAddress, parseListenAddress } from "../../../src/drive/address.ts";
import { parseBrokerUrl } from "../../../src/fleet/mqtt/broker-address.ts";
import { equalBytes } from "../../../src/wire/bytes.ts";
import { parseTime } from "../../../src/wire/time.ts";
import { readYamlFile } from "../../../src/wire/yaml-file.ts";
import { bareKey, crl, extension, pem } from "../../attest/pki.ts";
import { evidenceOf, reference, release, setOf, svn, vendor, verdictOf } from "../../attest/policies.ts";
import { sharedBytes } from "../../support/shared.ts";
import { mutateBytes, mutateText } from "../edits.ts";
import { sharedNames } from "../target.ts";
import { mutateCbor, mutateDer, mutateTree } from "../trees.ts";
import { simulatorEvidence } from "./evidence.ts";

const revocations = () =>
  crl(vendor, [[1], [2, 3]], {
    entryExtension: extension("2.5.29.21", false),
    extensions: [extension("2.5.29.35", false)],
  });

function yamlOf(tree, edits) {
  const onText = edits.filter(({ value }) => value % 3 === 0);
  const edited = mutateTree(
    tree,
    edits.filter((edit) => !onText.includes(edit)),
  );
  return mutateText(stringify(edited, { aliasDuplicateObjects: false }), onText);
}

function fileWith(text) {
  const path = join(workerData.folder, "input.yaml");
  writeFileSync(path, text);
  return path;
}

const CONFIGURATION = {
  agent: "bmc",
  stateDir: "state",
  mqtt: { url: "mqtts://broker.example:8883", username: "bmc" },
  trust: ["roots"],
  policy: "policy.yaml",
  drives: ["mctp:1,9", "sim:"],
  intervals: { health: "10s", smart: "5m", attest: "1h" },
  operators: [{ key: "ops.pub", role: "admin" }],
  listen: "127.0.0.1:9100",
};

const ADDRESSES = [
  ...["mctp:1,9:0", "mctp-serial:/dev/ttyS1,0x9", "mctp-tcp:[::1]:80,9", "spdk:/a,b", "spdm-emu:h:1", "sim:worn"].map(
    (text) => [parseAddress, text],
  ),
  [parseListenAddress, "localhost:0"],
  [parseBrokerUrl, "mqtts://broker.example:8883"],
  [(text) => parseTime(text).toISOString(), "2027-01-01T10:00:00+02:00"],
];

export const fileTargets = {
  certificates: {
    async samples(few) {
      const chains = (few ? [] : sharedNames("attestation/certs")).map((name) =>
        sharedBytes("attestation/certs", name, "chain.pem"),
      );
      const own = encodeRedfish((await simulatorEvidence()).evidence).certificates;
      return [own, ...chains.map((chain) => certificatesIn(chain, 16))].flatMap((ders) =>
        ders.map((der) => ({ der, ders })),
      );
    },
    run({ der, ders }, edits) {
      const certificate = parseCertificate(mutateDer(der, edits));
      JSON.stringify([tcbInfoOf(certificate), deviceInfoOf(certificate)]);
      const issuer = ders.map(parseCertificate).find(({ subject }) => subject.id === certificate.issuer.id);
      isSignedBy(parseCertificate(der), certificate);
      if (!issuer || !isSignedBy(certificate, issuer)) return;
      assert.ok(equalBytes(certificate.signed.bytes, parseCertificate(der).signed.bytes), "an edited body verifies");
    },
  },

  crls: { samples: () => [revocations().der], run: (der, edits) => parseCrl(mutateDer(der, edits)) },

  "trust-files": {
    samples: () => [[vendor, revocations()], [bareKey(vendor)]],
    run(blocks, edits) {
      const { part = 0 } = edits[0] ?? {};
      if (part % 3 === 0) return trustStoreOf([Buffer.from(mutateText(blocks.map(pem).join(""), edits))]);
      const edited = blocks.map((block, at) =>
        at === part % blocks.length ? { ...block, der: Buffer.from(mutateDer(block.der, edits)) } : block,
      );
      const trust = trustStoreOf(edited.map(part % 3 === 1 ? pem : ({ der }) => der));
      const { reasons } = judge(evidenceOf(release("A")), { trust, at: new Date("2027-01-01") });
      assert.ok(!reasons.some(({ code }) => code === "internal-error"), JSON.stringify(reasons));
    },
  },

  corim: {
    samples: () => sharedNames("attestation/corim", /\.cbor$/).sort((a, b) => b.includes("emu") - a.includes("emu")),
    run(name, edits) {
      const mutate = edits[0]?.value % 4 === 0 ? mutateBytes : mutateCbor;
      const checked = name.includes(".signed") && edits[0]?.at % 4 === 0;
      const key = checked
        ? signingKeyOf(sharedBytes("attestation/corim", name.replace("signed.cbor", "pub.pem")))
        : "unverified";
      return readCorim(mutate(sharedBytes("attestation/corim", name), edits), { key, at: new Date("2025-01-01") });
    },
  },

  policy: {
    samples() {
      const sets = [setOf("A", { index: 3, type: "security-version", securityVersion: "2" }), setOf("B")];
      const demands = { models: ["M"], bindSerial: true, minSpdmVersion: "1.1", ignore: [9], sets };
      const evidence = evidenceOf({ ...release("A"), 3: svn(2) });
      return [{ tree: { version: 1, references: [reference(demands)] }, evidence }];
    },
    run({ tree, evidence }, edits) {
      const text = yamlOf(tree, edits);
      const policy = edits[0]?.at % 2 ? parsePolicy(text) : readPolicyFile(fileWith(text));
      const { reasons } = verdictOf(evidence, policy);
      assert.ok(!reasons.some(({ code }) => code === "internal-error"), JSON.stringify(reasons));
    },
  },

  configuration: {
    samples: () => [CONFIGURATION],
    run: (tree, edits) => readYamlFile(fileWith(yamlOf(tree, edits)), agentSchema(workerData.folder), "bad-config"),
  },

  addresses: { samples: () => ADDRESSES, run: ([parse, text], edits) => parse(mutateText(text, edits)) },
};
