// The product under test: real agents and a real verifier, joined by a broker in memory.
import { generateKeyPairSync } from "node:crypto";
import { startAgent } from "../../src/agent/agent.ts";
import { agentSchema } from "../../src/agent/config.ts";
import { trustStoreOf } from "../../src/attest/trust-store.ts";
import { driveOn } from "../../src/drive/open.ts";
import { keyOf } from "../../src/fleet/signing/keys.ts";
import { SimBus } from "../../src/sim/bus.ts";
import { Hash, Signature } from "../../src/spdm/algorithms.ts";
import { Version } from "../../src/spdm/messages/header.ts";
import { startVerifier } from "../../src/verifier/verifier.ts";
import { MemoryBroker } from "../../test/verifier/memory-broker.ts";
import { Bay, type Site } from "./bay.ts";
import { Dice } from "./dice.ts";
import type { Oracle } from "./oracle.ts";
import { createMaker, createStock, type Design } from "./stock.ts";

const FIRST_EID = 9;
const VERIFIER_INTERVAL_MS = 30_000;
const mqtt = { url: "mqtt://127.0.0.1" };

export async function startFleet(site: Site) {
  const { seed, clock, oracle } = site;
  const { makers, racks } = await plan();
  const rules = {
    trust: trustStoreOf(makers.map(({ vendor }) => vendor.rootDer)),
    policy: {
      version: 1,
      references: makers.map(({ reference }, index) => ({ ...reference, name: `maker ${index}` })),
    },
  };
  const logger = {
    debug() {},
    info() {},
    warn() {},
    error: (...logged) => oracle.violation("an error was logged", { logged }),
  };
  const services = { clock, logger, connect: brokerWatchedBy(oracle) };
  const key = keyOf(generateKeyPairSync("ed25519").privateKey);
  const running = [startVerifier({ config: { mqtt, interval: VERIFIER_INTERVAL_MS }, key, ...rules }, services)];
  const bays: Bay[] = [];

  for (const { agent, secure, designs } of racks) {
    const bus = new SimBus({ clock });
    const byEid = new Map<number, Bay>();
    for (const [index, design] of designs.entries()) {
      const [name, eid] = [`${agent}${index}`, FIRST_EID + index];
      byEid.set(eid, new Bay(name, bus, eid, await createStock(name, design), site));
    }
    bus.addFault((transit) => byEid.get(transit.eid)?.noise.carry(transit) ?? []);
    bays.push(...byEid.values());
    const drives = [...byEid.keys()].map((eid) => `mctp:1,${eid}`);
    // A secure channel is opened anew each time, at many times the cost of a routine attestation.
    const intervals = { health: "10s", smart: "5m", attest: secure ? "30s" : "1s" };
    const settings = { agent, mqtt, trust: ["unread"], drives, intervals, attestation: { secure } };
    const setup = { config: agentSchema(".").parse(settings), operators: [], ...rules };
    const openDrive = async (address: string) =>
      driveOn(bus.endpoint(Number(address.split(",")[1]), address), { clock });
    running.push(await startAgent(setup, { ...services, openDrive, random: new Dice(seed, agent).next }));
  }
  return { bays, stop: () => Promise.all(running.map((service) => service.stop())) };
}

async function plan() {
  const p256 = { signature: Signature.p256, hash: Hash.sha256 };
  const bound = await createMaker(p256, { bindSerial: true });
  const unbound = await createMaker(p256, { bindSerial: false });
  const p384 = await createMaker({ signature: Signature.p384, hash: Hash.sha384 }, { bindSerial: true });
  const designs = (profile: Design["profile"]): Design[] => [
    { profile, maker: bound },
    { profile, maker: bound, spdm: { versions: [Version.v11] } },
    { profile, maker: bound, spdm: { versions: [Version.v12], rootless: true } },
    { profile, maker: unbound, spdm: { versions: [Version.v13], rootless: true } },
    { profile, maker: unbound, spdm: { versions: [Version.v12], rootless: true, challenge: false } },
    { profile, maker: unbound, spdm: { versions: [Version.v12], rootless: true, allMeasurements: false } },
    { profile, maker: p384, spdm: { versions: [Version.v12], rootless: true } },
  ];
  const racks = [
    { agent: "storage", secure: false, designs: designs("healthy") },
    { agent: "mctp", secure: false, designs: designs("mctp-spdm") },
    { agent: "secure", secure: true, designs: [designs("mctp-spdm")[2]] },
  ];
  return { makers: [bound, unbound, p384], racks };
}

function brokerWatchedBy(oracle: Oracle) {
  const broker = new (class extends MemoryBroker {
    publish(publication) {
      this.log.length = 0;
      oracle.published(publication.topic, publication.payload);
      super.publish(publication);
    }
  })();
  return (dialer, options) => {
    const link = broker.connect(dialer, { onConnect() {}, ...options });
    options.outbox?.attach(link.publish);
    return { ...link, retains: (topic: string) => broker.retained.has(topic) };
  };
}
