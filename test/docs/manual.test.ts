import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";

const markdownIn = (folder) =>
  readdirSync(folder, { recursive: true })
    .filter((name) => name.endsWith(".md"))
    .map((name) => join(folder, name));
const MANUAL = ["certs", "docs"].flatMap(markdownIn);
const PAGES = ["README.md", ...MANUAL];

const proseOf = (page) => readFileSync(page, "utf8").replace(/^ *```[\s\S]*?^ *```/gm, "");
const linksIn = (text) => [...text.replace(/`[^`]*`/g, "").matchAll(/\]\(([^)\s]+)\)/g)].map(([, link]) => link);

/** As GitHub makes them: a repeated heading gets -1, -2 and so on. */
function anchorsOf(page) {
  const slugs = [...proseOf(page).matchAll(/^#+ (.+)$/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\p{L}\p{N} _-]/gu, "")
      .replaceAll(" ", "-"),
  );
  return slugs.map((slug, index) => {
    const earlier = slugs.slice(0, index).filter((other) => other === slug).length;
    return earlier > 0 ? `${slug}-${earlier}` : slug;
  });
}

function resolves(page, link) {
  const [path, anchor] = link.split("#");
  const target = path ? join(dirname(page), path) : page;
  return existsSync(target) && (anchor === undefined || anchorsOf(target).includes(anchor));
}

test.each(PAGES)("every relative link and anchor in %s resolves", (page) => {
  const relative = linksIn(proseOf(page)).filter((link) => !/^[a-z]+:/.test(link));
  expect(relative.filter((link) => !resolves(page, link))).toEqual([]);
});

test("every source file that a page names exists", () => {
  const named = PAGES.flatMap((page) => proseOf(page).match(/(?<=`)(src|test|bench|scripts)\/[\w./-]*(?=`)/g) ?? []);
  expect(named).toContain("src/wire");
  expect(named.filter((path) => !existsSync(path))).toEqual([]);
});

test("the README's table lists each page once", () => {
  const rows = proseOf("README.md").split("## Manual")[1].match(/^\|.*/gm);
  expect(linksIn(rows.join("\n")).sort()).toEqual([...MANUAL].sort());
});

test("every code in the troubleshooting tables is one that the source has", () => {
  const source = readdirSync("src", { recursive: true })
    .filter((name) => name.endsWith(".ts"))
    .map((name) => readFileSync(join("src", name), "utf8"))
    .join("\n");
  const firstCells = proseOf("docs/troubleshooting.md").match(/^\| `[^|]*/gm);
  const codes = firstCells.join().match(/(?<=`)[a-z]+(-[a-z]+)+(?=`)/g);
  expect(codes).toContain("no-trust-anchor");
  expect(codes.filter((code) => !source.includes(`"${code}"`))).toEqual([]);
});
