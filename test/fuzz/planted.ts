// Targets with faults, which show that the runner finds each kind.
const faulty = (fault) => ({ samples: () => [0], run: (_, edits) => edits.length === 0 || fault() });

export const TARGETS = {
  untyped: faulty(() => new Uint8Array(-1)),
  spins: faulty(() => {
    for (;;);
  }),
  waits: faulty(() => new Promise(() => {})),
  buffers: faulty(() => new Uint8Array(2 ** 29)),
};
