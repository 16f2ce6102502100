import { once } from "node:events";
import { type AddressInfo, createServer } from "node:net";
import { userInfo } from "node:os";
import { connectAsync, type MqttClient } from "mqtt";
import type { Rig } from "./programs.ts";

/** Mosquitto as it comes, on a free loopback port, and a client of it. */
export async function startBroker(rig: Rig): Promise<{ url: string; client: MqttClient }> {
  const probe = createServer().listen(0, "127.0.0.1");
  await once(probe, "listening");
  const { port } = probe.address() as AddressInfo;
  await once(probe.close(), "close");

  const settings = [`user ${userInfo().username}`, `listener ${port} 127.0.0.1`, "allow_anonymous true", ""];
  const broker = rig.start("mosquitto", ["-c", rig.file("mosquitto.conf", settings.join("\n"))]);
  await broker.until("Mosquitto", () => /mosquitto version \S+ running/.test(broker.log));
  const url = `mqtt://127.0.0.1:${port}`;
  const client = await connectAsync(url);
  rig.atEnd(() => client.endAsync(true));
  return { url, client };
}
