// Runs in the VM: prints what discovery says, a line of JSON at a time.
import { watchDrives } from "../../../src/drive/discovery/index.ts";

const print = (line) => console.log(JSON.stringify(line));
watchDrives({
  timeoutMs: 9000,
  log: (level, message) => print({ level, message }),
  onChange: (drives) => print({ drives }),
  onReset: (reset) => print({ reset }),
});
