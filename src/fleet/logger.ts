type Log = (fields: object, message: string) => void;

/** The part of pino that the services use. */
export interface Logger {
  info: Log;
  warn: Log;
  error: Log;
}
