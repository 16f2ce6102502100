import assert from "node:assert/strict";
import { generateKeyPairSync } from "node:crypto";
import { fileName, HEAD_FILE, NO_HASH, seal, VERSION } from "../../../src/agent/audit/format.ts";
import { verifyAuditLog } from "../../../src/agent/audit/verify.ts";
import { keyOf } from "../../../src/fleet/signing/keys.ts";
import { concat, equalBytes } from "../../../src/wire/bytes.ts";
import { editMessages, mutateBytes } from "../edits.ts";
import { mutateTree } from "../trees.ts";

const key = keyOf(generateKeyPairSync("ed25519").privateKey);

/** Three entries and the head that names the last. `change` sees each record before it is sealed. */
function sealedLog(change = (record) => record) {
  const place = (sequence) => ({ version: VERSION, sequence, file: 1, line: sequence });
  let previous = NO_HASH;
  const lines = ["format", "é\n", "sanitize"].map((message, index) => {
    const entry = { ...place(index + 1), type: "command", previous, at: "2027-01-01T00:00:00.000Z", message };
    const { hash, bytes } = seal(change(entry, index), key);
    previous = hash;
    return bytes;
  });
  return { lines, head: seal(change({ ...place(3), type: "head", hash: previous }, 3), key).bytes };
}

function verify({ lines, head }) {
  const files = { [fileName(1)]: concat(...lines), [HEAD_FILE]: head };
  return verifyAuditLog({ read: (name) => files[name] }, { keys: [key] });
}

export const auditTargets = {
  "audit-lines": {
    samples: () => [sealedLog()],
    run({ lines, head }, edits) {
      const { at = 0, part = 0 } = edits[0] ?? {};
      if (at % 4 === 1) {
        // The holder of the key seals what was edited, so that it reaches the schema and the chain.
        const change = (record, index) => (index === part % 4 ? plain(mutateTree(record, edits)) : record);
        return verify(sealedLog(change)).findings.length === 0;
      }
      const log =
        at % 4 === 2 ? { lines, head: mutateBytes(head, edits) } : { lines: editMessages(lines, edits), head };
      const { findings, entries } = verify(log);
      if (findings.length > 0) return false;
      const written = concat(...lines);
      assert.equal(entries, lines.length);
      assert.ok(equalBytes(concat(...log.lines).subarray(0, written.length), written), "an edit goes unnoticed");
    },
  },
};

/** Only what JSON can hold is ever sealed. */
function plain(tree) {
  try {
    return JSON.parse(JSON.stringify(tree));
  } catch {
    return null;
  }
}
