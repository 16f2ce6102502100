import { once } from "node:events";
import { createServer } from "node:net";
import { encodeFrame, FrameDecoder } from "../../../src/mctp/framing.ts";
import { toPackets } from "../../../src/mctp/packet.ts";
import { Reassembler } from "../../../src/mctp/reassembly.ts";

/** Not on network 1, which is the only one that the older tag ioctls know. The type is vendor-defined. */
export const PEER = { net: 7, eid: 20, type: 0x7e };

/** A request's second byte tells the peer what to do with it. */
export const Ask = { echo: 0, ignore: 1, answerLate: 2, answerTwice: 3, callBack: 4 };

/** An MCTP peer on loopback that misbehaves on request. */
export async function startScriptedPeer() {
  const server = createServer({ noDelay: true }, (socket) => {
    const decoder = new FrameDecoder();
    const reassembler = new Reassembler();
    const send = (message) => socket.write(Buffer.concat(toPackets(message).map(encodeFrame)));
    let late = [];

    function serve(request) {
      const reply = { ...request, source: request.destination, destination: request.source, tagOwner: false };
      const ask = request.message[1];
      // A late reply goes out ahead of every echo until another kind of request comes.
      if (ask === Ask.echo) [...late, reply].forEach(send);
      else late = ask === Ask.answerLate ? [reply] : [];
      if (ask === Ask.answerTwice) [reply, reply].forEach(send);
      if (ask === Ask.callBack) send({ ...reply, tagOwner: true, tag: 3 });
    }

    socket.on("error", () => socket.destroy());
    socket.on("data", (bytes) => {
      for (const packet of decoder.push(bytes)) {
        const request = reassembler.push(packet);
        if (request) serve(request);
      }
    });
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return { port: server.address().port, stop: () => once(server.close(), "close") };
}
