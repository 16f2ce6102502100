// Which lines of src/ ran, from V8's block counts on the bundle, where esbuild heads each file with its name.
import { readFileSync } from "node:fs";

export function coverageRows(ranges, bundle) {
  const text = readFileSync(bundle, "utf8");
  const ran = new Uint8Array(text.length);
  const size = ({ startOffset, endOffset }) => endOffset - startOffset;
  for (const { startOffset, endOffset, count } of ranges.sort((a, b) => size(b) - size(a))) {
    ran.fill(count > 0 ? 1 : 0, startOffset, endOffset);
  }

  const files = new Map();
  let [file, offset] = [undefined, 0];
  for (const line of text.split("\n")) {
    const [, name] = /^\/\/ (\S+\.[cm]?[jt]s)$/.exec(line) ?? [];
    if (name) file = /^src\/(?!sim)/.test(name) ? name : undefined;
    else if (file && /\w/.test(line)) {
      const { lines = 0, run = 0 } = files.get(file) ?? {};
      files.set(file, { lines: lines + 1, run: run + ran[offset + line.search(/\w/)] });
    }
    offset += line.length + 1;
  }
  return [...files].sort().map(([name, { lines, run }]) => `${name.padEnd(50)} ${run} of ${lines} lines`);
}
