import assert from "node:assert/strict";
import { jwksOf, keysOfJwks, verifiedClaims } from "../../../src/fleet/signing/jwt.ts";
import { decodeMessage, topicOf } from "../../../src/fleet/topics.ts";
import { isGenuine, TOKEN_TYPE } from "../../../src/fleet/verdicts.ts";
import { dataRoutes } from "../../../src/verifier/http/routes.ts";
import { fleet, tampered } from "../../verifier/rig.ts";
import { mutateText } from "../edits.ts";
import { mutateJson } from "../trees.ts";

const NAMES = { agent: "one", drive: "A" };
const TOPIC = topicOf("verdict", NAMES);

const QUERIES = [
  "/api/v1/drives?q=sideband+a&verdict=trusted&attention=false&agent=one&sort=wear&offset=0&limit=10",
  "/api/v1/drives?model=M%20N&firmware=1.0.0&sort=age",
  "/api/v1/drive?agent=one&drive=A",
  "/api/v1/evidence?agent=one&drive=A",
  "/metrics?drives=1",
];

let started = null;

/** A verifier that has passed one drive, and failed its namesake on another agent. */
function judged() {
  started ??= fleet().then(async (rig) => {
    await rig.attest("one", "A");
    const pass = rig.verdict("one", "A");
    await rig.attest("two", "A", tampered());
    return { rig, key: rig.key, verdicts: [pass, rig.verdict("one", "A")] };
  });
  return started;
}

async function verdictSamples() {
  const { key, verdicts } = await judged();
  return verdicts.map((verdict) => ({ key, verdict }));
}

const decodePart = (part) => JSON.parse(Buffer.from(part, "base64url").toString());

export const verifierTargets = {
  tokens: {
    samples: verdictSamples,
    run({ key, verdict: { token } }, edits) {
      const parts = token.split(".");
      const way = (edits[0]?.at ?? 0) % 4;
      const editPart = (index) => Buffer.from(mutateJson(decodePart(parts[index]), edits)).toString("base64url");
      if (way === 3) {
        const keys = keysOfJwks(parsedOrNull(mutateJson(jwksOf(key), edits)));
        const accepted = verifiedClaims(TOKEN_TYPE, token, keys) !== undefined;
        assert.ok(!accepted || keys.some(({ id }) => id === key.id), "another key vouches for the token");
        return accepted;
      }
      const given = way === 2 ? mutateText(token, edits) : parts.with(way, editPart(way)).join(".");
      if (verifiedClaims(TOKEN_TYPE, given, [key]) === undefined) return false;
      assert.equal(given, token, "an edited token verifies");
    },
  },

  verdicts: {
    samples: verdictSamples,
    run({ key, verdict }, edits) {
      const message = decodeMessage(TOPIC, Buffer.from(mutateJson(verdict, edits)));
      if (!message?.payload || !isGenuine(message.payload, NAMES, [key])) return false;
      assert.deepEqual(JSON.parse(JSON.stringify(message.payload)), verdict, "an unsigned change is taken");
    },
  },

  "http-queries": {
    async samples() {
      const { rig } = await judged();
      const routes = dataRoutes({ ...rig.verifiers[0], rulePaths: () => ({ trust: ["roots"] }) }, rig.clock);
      return QUERIES.map((url) => url.split("?")).map(([path, query]) => ({ route: routes[path], query }));
    },
    async run({ route, query }, edits) {
      const { status = 200, headers, body } = await route(new URLSearchParams(mutateText(query, edits)), {});
      assert.ok([200, 400, 404, 409].includes(status), `status ${status}`);
      if (headers["content-type"] !== "application/json") return;
      assert.equal("error" in JSON.parse(body), status !== 200);
      return status === 200;
    },
  },
};

function parsedOrNull(text) {
  try {
    return JSON.parse(text);
  } catch {
    return null;
  }
}
