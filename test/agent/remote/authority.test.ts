import { checkAuthority, mayChangeFirmware } from "../../../src/agent/remote/authority.ts";
import { ROLES } from "../../../src/agent/remote/operators.ts";
import { REMOTE_OPERATIONS, resolveCommand } from "../../../src/fleet/commands/registry.ts";
import { rulesOf } from "./gate-rig.ts";

const NOW = 1000;
const BYTES = new Uint8Array(4);
const ADMIN = { role: "admin" };

const REQUIRED = {
  "get-log": { logId: "2", logLen: "512" },
  "fw-commit": { action: "1" },
  sanitize: { sanact: "2" },
  "set-feature": { featureId: "4", value: "343" },
  "security-send": { file: BYTES },
  "admin-passthru": { opcode: "0x80" },
  "zns zone-append": { data: BYTES },
  "mi read-data": { type: "port" },
  "mi set-config": { port: "1", mtu: "128" },
  "mi mi-xfer": { opcode: "7" },
  "mi admin-xfer": { opcode: "0x80" },
  "spdm set-certificate": { slot: "1", chain: BYTES },
};
// Written out, so that an operation cannot open itself to a lower role unnoticed.
const VIEWER = [
  ...["health", "id-ctrl", "id-ns", "list-ns", "list-ctrl", "ns-descs", "get-feature", "security-recv", "ocp-c0"],
  ...["smart-log", "error-log", "effects-log", "get-log", "fw-log", "self-test-log", "sanitize-log"],
  ...["zns id-ctrl", "zns id-ns", "zns report-zones", "mi info", "mi controllers", "mi read-data", "mi get-config"],
  ...["mi subsystem-health", "mi controller-health", "mi vpd-read", "mi get-state", "mi events-get"],
  ...["spdm info", "spdm certificate", "spdm mel", "spdm endpoint-info", "spdm key-pair-info"],
];
const OPERATOR = ["attest", "device-self-test", "telemetry-log", "zns changed-zone-list", "mi resume", "spdm csr"];

function orderOf(name, args = REQUIRED[name] ?? {}) {
  const { image } = REMOTE_OPERATIONS.find((operation) => operation.name === name);
  const command = { operation: name, arguments: args, image, drive: "A", confirmed: true };
  return { command, ...resolveCommand(command) };
}

function answer(order, grants, settings, keys = Object.keys(grants)) {
  try {
    checkAuthority({ ...order, keys }, rulesOf(grants, settings), NOW);
    return "allowed";
  } catch (error) {
    return error.code;
  }
}

const rolesFor = (order) => ROLES.filter((role) => answer(order, { key: { role } }) === "allowed");

test("each role may run its own operations and no other", () => {
  const names = REMOTE_OPERATIONS.map(({ name }) => name);
  const expected = (name) => ROLES.slice(VIEWER.includes(name) ? 0 : OPERATOR.includes(name) ? 1 : 2);
  expect(names.map((name) => [name, rolesFor(orderOf(name))])).toEqual(names.map((name) => [name, expected(name)]));
});

test.each([
  ["admin-passthru", { opcode: "6" }, "viewer"],
  ...["admin-passthru", "mi admin-xfer"].flatMap((name) => [
    [name, { opcode: "2", cdw10: "0x007f0107" }, "operator"],
    [name, { opcode: "2", cdw10: "0x007f0008" }, "operator"],
    [name, { opcode: "2", cdw10: "0x007f8008" }, "viewer"],
  ]),
  ["get-log", { logId: "0xbf", logLen: "8" }, "operator"],
  ["get-log", { logId: "2", aen: "0x80002", logLen: "8" }, "operator"],
  ["get-log", { logId: "8", rae: true, logLen: "8" }, "viewer"],
  ["get-log", { logId: "7", lsp: "1", logLen: "8" }, "operator"],
  ["mi subsystem-health", { clear: true }, "admin"],
  ["security-recv", { secp: "1" }, "admin"],
  ["device-self-test", { selfTestCode: "short" }, "operator"],
  ["device-self-test", { selfTestCode: "vendor" }, "admin"],
])("%s with %j needs %s", (name, args, role) => expect(rolesFor(orderOf(name, args))[0]).toBe(role));

test.each([[{}], [{ access: () => "new" }], [{ access: () => "read", danger: () => "erase" }]])(
  "an operation that is not plainly declared harmless needs an admin",
  (operation) => expect(rolesFor({ ...orderOf("id-ctrl"), operation })).toEqual(["admin"]),
);

test("no operation lets a private key cross the broker", () => {
  const takers = REMOTE_OPERATIONS.filter(({ parameters }) => "requesterKey" in parameters);
  expect(takers).not.toEqual([]);
  for (const { name } of takers) {
    expect(() => orderOf(name, { ...REQUIRED[name], requesterKey: BYTES })).toThrow("a private key is never sent");
  }
});

test("no operation takes a path", () => {
  const all = REMOTE_OPERATIONS.flatMap(({ parameters }) => Object.entries(parameters));
  const files = all.filter(([, { placeholder }]) => /FILE|PATH|FOLDER/.test(placeholder));
  expect(files).not.toEqual([]);
  for (const [, { parse }] of files) expect(() => parse("image.bin")).toThrow();
});

test("no operation lets Ignore Shutdown cross the broker", () => {
  expect(REMOTE_OPERATIONS.filter(({ parameters }) => "ignoreShutdown" in parameters)).toEqual([]);
});

test.each([
  [{ ...ADMIN, drives: ["B", "A"], until: NOW + 1 }, "allowed"],
  [{ ...ADMIN, drives: ["B"] }, "out-of-scope"],
  [{ ...ADMIN, until: NOW }, "key-expired"],
  [[{ ...ADMIN, drives: ["B"] }, { role: "viewer" }], "role"],
])("a format under %j is %s", (key, code) => expect(answer(orderOf("format"), { key })).toBe(code));

test("two admins are two keys, each an admin of this drive today", () => {
  const [format, two] = [orderOf("format"), { twoAdmins: true }];
  expect(answer(format, { a: ADMIN, b: ADMIN }, two)).toBe("allowed");
  expect(answer(format, { a: [ADMIN, ADMIN] }, two, ["a", "a"])).toBe("two-admins");
  for (const b of [{ role: "operator" }, { ...ADMIN, drives: ["B"] }, { ...ADMIN, until: NOW }, []]) {
    expect(answer(format, { a: ADMIN, b }, two)).toBe("two-admins");
  }
  expect(answer(orderOf("fw-download"), { a: ADMIN }, two)).toBe("two-admins");
  expect(answer(orderOf("create-ns"), { a: ADMIN }, two)).toBe("allowed");
});

test("firmware is recognised under every name that can reach it", () => {
  const raw = (opcode) => ["admin-passthru", "mi admin-xfer"].map((name) => orderOf(name, { opcode }));
  const named = ["fw-update", "fw-download", "fw-commit", "mi mi-xfer"].map((name) => orderOf(name));
  expect([...named, ...["0x10", "17", "0xc0"].flatMap(raw)].filter((order) => !mayChangeFirmware(order))).toEqual([]);
  const others = [orderOf("fw-log"), orderOf("mi mi-xfer", { opcode: "0" }), ...raw("6"), ...raw("0x80")];
  expect(others.filter(mayChangeFirmware)).toEqual([]);
});
