import { createHash, randomUUID } from "node:crypto";
import { Gate } from "../../../src/agent/remote/gate.ts";
import { CommandRecord } from "../../../src/agent/remote/record.ts";
import { Trail } from "../../../src/agent/remote/trail.ts";
import { StateFolder } from "../../../src/fleet/state/state-folder.ts";
import { memoryStorage } from "../../../src/fleet/state/storage.ts";
import { watchedDrive } from "../monitor-rig.ts";

export const MINUTE = 60_000;
export const Opcode = { commit: 0x10, selfTest: 0x14, format: 0x80, sanitize: 0x84 };
export const FORMAT = { operation: "format", arguments: { namespaceId: "1" }, confirmed: true };
export const READ = { operation: "fw-log" };
export const refusal = (code) => ({ state: "refused", error: { code } });

export function rulesOf(grants, settings = {}) {
  const operators = new Map(Object.entries(grants).map(([id, some]) => [id, { id, grants: [some].flat() }]));
  return { operators, twoAdmins: false, requireTrusted: false, ...settings };
}
export const STAFF = { admin: { role: "admin" }, second: { role: "admin" }, viewer: { role: "viewer" } };

/** A gate before simulated drive A. Signatures are taken as checked, so that nothing waits for real time. */
export async function gateRig(settings) {
  const parts = await watchedDrive();
  const { clock, monitors, drive } = parts;
  const storage = memoryStorage();
  const disk = { storage, writes: 0, full: false, auditFull: false };
  const [told, posted, audited, executed] = [[], [], [], []];
  drive.record = (command) => executed.push(command);
  let [rules, gate, record, run] = [rulesOf(STAFF, settings), undefined, undefined, 0];

  /** As after a kill: what the last run still does reaches nobody. */
  async function restart() {
    const mine = ++run;
    const write =
      (name) =>
      async (...args) => {
        if (disk.full || mine !== run) throw new Error("the disk is full");
        disk.writes++;
        return storage[name](...args);
      };
    const note = (list) => async (to, update) => mine === run && list.push({ digest: to.digest, ...update });
    const append = async (entry) => {
      if (disk.auditFull) throw new Error("the disk is full");
      if (mine === run) audited.push(entry);
    };
    const state = new StateFolder({ ...storage, replace: write("replace"), extend: write("extend") }, true, () => {});
    record = new CommandRecord(state, clock);
    record.setKeys(rules.operators.keys());
    gate = new Gate({
      ...{ agent: "bmc", clock, stateDir: ".", record },
      trail: new Trail({ append }, clock, { warn() {}, error() {} }),
      replies: { send: note(told), repeat: note(told), post: note(posted) },
      rules: () => rules,
      find: (serial) => (mine === run ? monitors.find(serial) : []),
    });
    await gate.recover();
    await record.flush().catch(() => {});
  }
  await restart();

  const updates = ({ digest }) => told.filter((update) => update.digest === digest);
  const offer = (signed, retained = false) => gate.take(signed, retained);
  async function end(signed) {
    for (let ms = 0; ms < 1e6; ms = 2 * ms + 10) {
      await clock.advance(ms);
      const last = updates(signed).at(-1);
      if (!["accepted", "progress"].includes(last.state)) return last;
    }
    throw new Error("the command never ended");
  }
  function sign({ keys = ["admin"], aheadMs = 0, lifeMs = MINUTE, ...fields }) {
    const at = (ms) => new Date(clock.now() + aheadMs + ms).toISOString();
    const usual = { version: 1, id: randomUUID(), agent: "bmc", drive: "A", arguments: {} };
    const command = { ...usual, issuedAt: at(0), expiresAt: at(lifeMs), ...fields };
    return { command, keys, digest: createHash("sha256").update(JSON.stringify(command)).digest("hex") };
  }
  const deliver = (signed, retained) => offer(signed, retained).then(() => end(signed));
  return {
    ...{ ...parts, disk, posted, audited, restart, sign, offer, end, deliver, updates },
    send: (fields) => deliver(sign(fields)),
    count: (opcode) => executed.filter((one) => one.set === "admin" && one.opcode === opcode).length,
    record: () => record,
    stopGate: () => clock.run(gate.stop()),
    setClock(byMs) {
      clock.wallStart += byMs;
    },
    reload(grants) {
      rules = rulesOf(grants, settings);
      record.setKeys(rules.operators.keys());
      gate.review();
    },
    /** Keeps the drive busy until the function that it gives is called. */
    occupy() {
      let release = () => {};
      const held = new Promise((resolve) => {
        release = resolve;
      });
      void parts.handle.run(() => held);
      return release;
    },
  };
}
