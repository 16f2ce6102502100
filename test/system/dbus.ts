import { writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { start } from "../support/cli.ts";

export const busAddressIn = (folder) => `unix:path=${join(folder, "bus")}`;

/** A dbus-daemon of our own, at `busAddressIn(folder)`. */
export async function startBus(folder) {
  const config = join(folder, "bus.conf");
  const policy = '<allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/>';
  const listen = `<listen>${busAddressIn(folder)}</listen><auth>EXTERNAL</auth>`;
  writeFileSync(config, `<busconfig>${listen}<policy context="default">${policy}</policy></busconfig>`);
  const daemon = start("dbus-daemon", [`--config-file=${config}`, "--nofork", "--nosyslog", "--print-address"]);
  await daemon.waitFor(/guid=/);
  return daemon;
}

/** Endpoints are `{ eid, net, types, uuid }`. `tell` calls a method of the stand-in, such as `add` or `remove`. */
export async function startMctpd(busAddress, endpoints) {
  const args = [resolve("test/system/mctpd.py"), busAddress, JSON.stringify(endpoints)];
  const mctpd = start("/usr/bin/python3", args, { stdio: "pipe" });
  await mctpd.waitFor(/^ready/);
  return { ...mctpd, tell: (change, values) => mctpd.child.stdin.write(`${JSON.stringify([change, values])}\n`) };
}
