// Who may run what. Nothing here has a side effect, so it can be asked again at any step.
import type { Access } from "../../drive/operation.ts";
import type { Arguments, Parameters } from "../../drive/parameters.ts";
import type { RemoteCommand } from "../../fleet/commands/command.ts";
import type { RemoteOperation } from "../../fleet/commands/registry.ts";
import { AdminOpcode } from "../../nvme/commands.ts";
import { RefusedError } from "../../wire/errors.ts";
import { type Grant, ROLES, type Role, type Rules } from "./operators.ts";

const ROLE_FOR: Partial<Record<Access, Role>> = { read: "viewer", operate: "operator" };
const FIRMWARE_OPERATIONS = ["fw-update", "fw-download", "fw-commit"];
const RAW_ADMIN_OPERATIONS = ["admin-passthru", "mi admin-xfer"];
const FIRMWARE_OPCODES: readonly number[] = [AdminOpcode.firmwareCommit, AdminOpcode.firmwareDownload];
const FIRST_VENDOR_OPCODE = 0xc0;

/** A command whose signatures verified and whose arguments parsed. */
export interface Order {
  command: RemoteCommand;
  /** Distinct key ids. */
  keys: readonly string[];
  operation: RemoteOperation;
  args: Arguments<Parameters>;
}

type Call = Pick<Order, "operation" | "args">;

export function roleFor({ operation, args }: Call): Role {
  const declared = ROLE_FOR[operation.access?.(args)];
  return declared && operation.danger?.(args) === undefined ? declared : "admin";
}

/** Nothing says what a vendor's opcode or a raw NVMe-MI change does, so they count too. */
export function mayChangeFirmware(call: Call): boolean {
  const { name } = call.operation;
  if (FIRMWARE_OPERATIONS.includes(name)) return true;
  if (roleFor(call) !== "admin") return false;
  const opcode = Number(call.args.opcode);
  if (RAW_ADMIN_OPERATIONS.includes(name)) return FIRMWARE_OPCODES.includes(opcode) || opcode >= FIRST_VENDOR_OPCODE;
  return name === "mi mi-xfer";
}

/** Throws a RefusedError unless its signers may give this order now. */
export function checkAuthority(order: Order, { operators, twoAdmins }: Rules, now: number): void {
  const { command, operation, args } = order;
  const role = roleFor(order);
  let signers = [...new Set(order.keys)].map((id) => operators.get(id)?.grants ?? []);
  const keep = (holds: (grant: Grant) => boolean, code: string, message: string) => {
    signers = signers.map((grants) => grants.filter(holds)).filter((grants) => grants.length > 0);
    if (signers.length === 0) throw new RefusedError(code, message);
  };
  keep(() => true, "key-revoked", "the key is no longer listed");
  keep(({ until }) => until === undefined || now < until, "key-expired", "the key is past its end date");
  keep(({ drives }) => drives?.includes(command.drive) ?? true, "out-of-scope", "the key is limited to other drives");
  keep(
    (grant) => ROLES.indexOf(grant.role) >= ROLES.indexOf(role),
    "role",
    `${operation.name} with these arguments needs the role ${role}`,
  );

  const danger = operation.danger?.(args);
  // A download destroys nothing, but it decides what two admins later commit.
  if (twoAdmins && signers.length < 2 && (danger !== undefined || mayChangeFirmware(order))) {
    throw new RefusedError("two-admins", `${operation.name} needs the signatures of two admins of this drive`, {
      hint: "Sign a new command with send --prepare, and have the other admin send it with --approve.",
    });
  }
  if (danger !== undefined && !command.confirmed && !command.dryRun) {
    throw new RefusedError("not-confirmed", `the command would ${danger}, and its signer did not confirm that`);
  }
}
