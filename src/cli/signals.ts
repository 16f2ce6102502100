/** Resolves at the first SIGINT or SIGTERM. A second one ends the process as usual. */
export function untilStopped(): Promise<void> {
  return new Promise((resolve) => {
    const stop = (): void => {
      process.off("SIGINT", stop).off("SIGTERM", stop);
      resolve();
    };
    process.on("SIGINT", stop).on("SIGTERM", stop);
  });
}

/** Call it before the start-up, since SIGHUP would otherwise end the process. One that comes early is held. */
export function catchHangups(): (handler: () => void) => void {
  let held = false;
  let handle = (): void => {
    held = true;
  };
  process.on("SIGHUP", () => handle());
  return (handler) => {
    handle = handler;
    if (held) handler();
  };
}
