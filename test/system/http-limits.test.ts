import { once } from "node:events";
import { get } from "node:http";
import { connect } from "node:net";
import { jest } from "@jest/globals";
import { probeRoutes, serveHttp } from "../../src/fleet/service/http.ts";
import { eventually } from "../support/cli.ts";

jest.setTimeout(60_000);

const MAX_CONNECTIONS = 64;

test("clients that idle or dribble fill only so many places, and lose them", async () => {
  const server = await serveHttp(
    { host: "127.0.0.1", port: 0 },
    probeRoutes(() => []),
    console,
  );
  const clients = [];
  // Often enough that the connection is never idle.
  const dribble = setInterval(() => {
    for (const client of clients.slice(0, MAX_CONNECTIONS / 2)) client.write("x");
  }, 500);
  try {
    for (let count = 0; count < MAX_CONNECTIONS; count++) {
      const client = connect(Number(new URL(server.url).port), "127.0.0.1").on("error", () => {});
      await once(client.resume(), "connect");
      if (count < MAX_CONNECTIONS / 2) client.write("GET /healthz HTTP/1.1\r\nfiller: ");
      clients.push(client);
    }
    await expect(once(get(`${server.url}/healthz`), "response")).rejects.toMatchObject({ code: "ECONNRESET" });
    expect(clients.filter(({ closed }) => closed)).toHaveLength(0);

    await eventually(() => expect(clients.filter(({ closed }) => closed).length).toBe(MAX_CONNECTIONS), 45_000);
    expect(await (await fetch(`${server.url}/healthz`)).text()).toBe("ok\n");
  } finally {
    clearInterval(dribble);
    await server.close();
  }
});
