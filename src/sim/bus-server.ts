import { once } from "node:events";
import { type AddressInfo, createServer, type Socket } from "node:net";
import { carry } from "../mctp/lines.ts";
import type { Send } from "../mctp/link.ts";
import { cannotListen } from "../wire/listen.ts";

const MAX_CLIENTS = 64;

export interface BusServer {
  port: number;
  /** Also drops the clients. */
  close(): Promise<void>;
}

/** `plugIn` is given the way to write to a new client, and returns what takes that client's bytes. */
export async function serveBus(host: string, port: number, plugIn: (toClient: Send) => Send): Promise<BusServer> {
  const clients = new Set<Socket>();
  const server = createServer({ noDelay: true }, (socket) => {
    clients.add(socket);
    const lost = () => {
      clients.delete(socket);
      socket.destroy();
    };
    const write = carry(socket, { data: (bytes) => fromClient(bytes), lost });
    const fromClient: Send = plugIn((frame) => {
      // The packets that are ready together leave in one write.
      socket.cork();
      process.nextTick(() => socket.uncork());
      write(frame);
    });
  });
  server.maxConnections = MAX_CLIENTS;
  try {
    await once(server.listen(port, host), "listening");
  } catch (cause) {
    throw cannotListen(host, port, cause, "Choose another address, or port 0 for any free port.");
  }
  return {
    port: (server.address() as AddressInfo).port,
    close: () =>
      new Promise((resolve) => {
        server.close(() => resolve());
        for (const socket of clients) socket.destroy();
      }),
  };
}
