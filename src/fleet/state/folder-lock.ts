import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { chmod, open, readdir, rm } from "node:fs/promises";
import { connect, createServer } from "node:net";
import { errnoOf, InputError } from "../../wire/errors.ts";

const LOCK_NAME = /^lock-[0-9a-f]{12}$/;
/** A socket's path holds about 100 bytes, and the name takes 18. */
const LONGEST_FOLDER_BYTES = 80;

/**
 * Claims a folder with a listening socket in it, and returns what gives it up. The kernel closes the socket however
 * the process ends, so no process id is trusted: those repeat after a reboot and between containers. Each claimant
 * listens before it looks for others, so two never both win.
 */
export async function lockFolder(path: string): Promise<() => Promise<void>> {
  const handle = await open(path, "r");
  const folder = Buffer.byteLength(path) > LONGEST_FOLDER_BYTES ? `/proc/self/fd/${handle.fd}` : path;
  const own = `lock-${randomBytes(6).toString("hex")}`;
  const server = createServer((socket) => socket.destroy()).unref();
  const release = async () => {
    await new Promise((resolve) => server.close(resolve));
    await handle.close();
  };
  try {
    // On a full disk too, a rival is what the user must hear about.
    const failure = await once(server.listen(`${folder}/${own}`), "listening").then(
      () => undefined,
      (error: unknown) => error,
    );
    server.on("error", () => {});
    for (const name of await readdir(path)) {
      if (name === own || !LOCK_NAME.test(name)) continue;
      if (await isHeld(`${folder}/${name}`)) throw inUse(path);
      await rm(`${path}/${name}`, { force: true });
    }
    if (failure) throw failure;
    // Also fails if a rival took ours for stale in the instant before it listened.
    await chmod(`${path}/${own}`, 0o600);
    return release;
  } catch (error) {
    await release();
    throw error;
  }
}

async function isHeld(path: string): Promise<boolean> {
  const socket = connect({ path });
  try {
    await once(socket, "connect");
    return true;
  } catch (error) {
    return !["ECONNREFUSED", "ENOENT", "ENOTSOCK"].includes(errnoOf(error) ?? "");
  } finally {
    socket.destroy();
  }
}

function inUse(path: string): InputError {
  return new InputError("state-in-use", `${path} is in use by another running sideband`, {
    hint: "Give each service a stateDir of its own.",
  });
}
