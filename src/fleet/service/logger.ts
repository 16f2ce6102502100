import { pino, stdTimeFunctions } from "pino";
import { withoutLogins } from "../../wire/secrets.ts";
import { printable } from "../../wire/text.ts";

const MAX_UNWRITTEN_BYTES = 1024 * 1024;
const SECRET_KEY = /^(password|passphrase|secret|token|privateKey)$/i;

type Log = (fields: object, message: string) => void;

/** The part of pino that the services use. */
export interface Logger {
  info: Log;
  warn: Log;
  error: Log;
}

export interface ServiceLogger extends Logger {
  /** The least severe that is written. It may be changed at any time. */
  level: string;
}

/** JSON lines, by default on standard error. */
export function createLogger(
  level: keyof Logger,
  sink: { write(line: string): void } = standardError(),
): ServiceLogger {
  const formatters = { level: (level: string) => ({ level }) };
  return pino({ level, base: null, timestamp: stdTimeFunctions.isoTime, formatters, hooks: { streamWrite } }, sink);
}

/** A log that is full, closed or not being read must not stop the telemetry. pino's own destination would block. */
function standardError() {
  const stderr = process.stderr.on("error", () => {});
  return {
    write(line: string): void {
      if (stderr.writableLength < MAX_UNWRITTEN_BYTES) stderr.write(line);
    },
  };
}

/** Works on the finished line, so that no field at any depth escapes it. */
function streamWrite(line: string): string {
  const json = JSON.stringify(JSON.parse(line), (key, value) => {
    if (SECRET_KEY.test(key)) return "***";
    return typeof value === "string" ? withoutLogins(value) : value;
  });
  return `${json.replace(/[^ -~]/gu, (character) => (printable(character) === character ? character : escaped(character)))}\n`;
}

/** JSON leaves some characters raw that a terminal acts on. */
function escaped(character: string): string {
  return character.replace(/./gs, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`);
}
