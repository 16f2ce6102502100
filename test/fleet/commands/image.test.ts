import { randomBytes } from "node:crypto";
import { mkdirSync, readdirSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { ImageReceiver } from "../../../src/fleet/commands/image-receiver.ts";
import { imageSource } from "../../../src/fleet/commands/image-source.ts";
import { PIECE_BYTES } from "../../../src/fleet/commands/schemas.ts";
import { scratchFolder } from "../../support/cli.ts";
import { FakeClock } from "../../support/fake-clock.ts";

const root = scratchFolder();
const folder = join(root, "spool");
mkdirSync(folder);
const bytes = randomBytes(5 * PIECE_BYTES + 12);

function saved(name, content) {
  writeFileSync(join(root, name), content);
  return join(root, name);
}

const source = await imageSource(saved("image", bytes));
const pieces = await Promise.all(source.manifest.pieces.map((_, index) => source.piece(index)));

/** `carry` stands for the broker: it gives the messages that arrive for the wanted pieces. */
function receive(carry, changes = {}) {
  const clock = new FakeClock();
  const ask = async ({ want }) => {
    await null;
    const arriving = carry(want.map((index) => pieces[index]));
    for (const piece of arriving) receiver.offer(piece);
    if (!want.every((index) => arriving.includes(pieces[index]))) setImmediate(() => clock.advance(5000));
  };
  const receiver = new ImageReceiver({ manifest: source.manifest, folder, clock, ask, ...changes });
  return receiver.receive();
}

test("an image arrives whole through loss, junk, copies and disorder, and leaves no file", async () => {
  let round = 0;
  const image = await receive((wanted) => {
    const junk = wanted.map(({ index }) => ({ index, data: pieces[(index + 1) % 6].data }));
    const real = round++ === 0 ? wanted.slice(1) : wanted;
    return [...junk, ...real.toReversed(), ...real];
  });
  expect(bytes.equals(await image.read(0, image.size))).toBe(true);
  expect(readdirSync(folder)).toEqual([]);
  await image.close();
});

test.each([
  [
    "corrupt",
    (piece) => ({ ...piece, data: `AAAA${piece.data.slice(4)}` }),
    /5 of 6 pieces came, and \d+ did not match/,
  ],
  ["truncated", (piece) => ({ ...piece, data: piece.data.slice(0, 8) }), /did not match/],
  ["missing", () => pieces[0], /5 of 6 pieces came$/],
])("a %s piece ends the transfer", async (_, spoil, message) => {
  const carry = (wanted) => wanted.map((piece) => (piece.index === 5 ? spoil(piece) : piece));
  await expect(receive(carry)).rejects.toThrow(message);
});

test("pieces that match do not make up for a whole that does not", async () => {
  const manifest = { ...source.manifest, sha384: "0".repeat(96) };
  await expect(receive((wanted) => wanted, { manifest })).rejects.toMatchObject({ code: "image-mismatch" });
});

test("a folder that cannot hold the image is named as the cause", async () => {
  const missing = { folder: join(root, "gone") };
  await expect(receive((wanted) => wanted, missing)).rejects.toMatchObject({ code: "cannot-store-image" });
});

test("a file of the wrong size is no image, and one that changes is not served", async () => {
  await expect(imageSource(saved("odd", "12345"))).rejects.toThrow(/multiple of 4/);
  await expect(imageSource(folder)).rejects.toThrow(/ordinary file/);
  const changing = await imageSource(saved("changing", "12345678"));
  saved("changing", "87654321");
  await expect(changing.piece(0)).rejects.toThrow(/changed/);
  truncateSync(join(root, "changing"), 64 * 1024 * 1024 + 4);
  await expect(imageSource(join(root, "changing"))).rejects.toThrow(/has 67108868/);
});
