import { build } from "esbuild";

/** The fleet page's script and style, as the texts that the verifier serves inline. */
export async function buildPage() {
  const { outputFiles } = await build({
    entryPoints: ["src/verifier/page/main.ts", "src/verifier/page/style.css"],
    outdir: "page",
    write: false,
    bundle: true,
    minify: true,
    format: "esm",
    target: "es2022",
    logLevel: "warning",
  });
  const textOf = (ending) => outputFiles.find(({ path }) => path.endsWith(ending)).text;
  return { script: textOf(".js"), style: textOf(".css") };
}
