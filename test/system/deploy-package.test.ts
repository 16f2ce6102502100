import { execFileSync, spawnSync } from "node:child_process";
import { cpSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { jest } from "@jest/globals";
import { parse } from "yaml";
import manifest from "../../package.json" with { type: "json" };
import { createSimVendor } from "../../src/sim/spdm/index.ts";
import { scratchFolder } from "../support/cli.ts";
import { MAKE_CERTS } from "./deploy-site.ts";

jest.setTimeout(120_000);

const SERVICES = ["agent", "verifier"];
const folder = scratchFolder();
const root = join(folder, "root");
const inRoot = (path) => join(root, path);
const output = (command, ...args) => execFileSync(command, args, { encoding: "utf8" });
const run = (command, ...args) => spawnSync(command, args, { encoding: "utf8", cwd: folder });
const sideband = (...args) => run(process.execPath, inRoot("usr/bin/sideband"), ...args);
const { rootPem } = await createSimVendor();
let deb = "";

// The release's layout around this checkout's build, which saves three cross builds. The package is never installed.
beforeAll(() => {
  for (const name of ["dist", "package.json", "README.md"])
    cpSync(name, join(folder, "package", name), { recursive: true });
  const prebuild = `package/native/prebuilds/linux-${process.arch}/sideband.napi.glibc.node`;
  cpSync("native/build/Release/sideband.node", join(folder, prebuild));
  output("tar", "-czf", join(folder, "release.tgz"), "-C", folder, "package");
  const architecture = output("dpkg", "--print-architecture").trim();
  deb = output("deploy/debian/build", join(folder, "release.tgz"), architecture, folder).trim();
  output("dpkg-deb", "--raw-extract", deb, root);
}, 120_000);

describe("the Debian package", () => {
  test("runs outside the checkout, and finds its addon", () => {
    expect(sideband("--version").stdout).toContain(manifest.version);
    const attested = sideband("attest", "sim:counterfeit", "--trust", "sim:", "-o", "json");
    expect(JSON.parse(attested.stdout).verdict).toBe("untrusted");
    const load = 'console.log(Object.keys(require("node-gyp-build")("native")))';
    const cwd = inRoot("usr/lib/nvme-sideband");
    expect(execFileSync(process.execPath, ["-e", load], { cwd, encoding: "utf8" })).toContain("MctpSocket");
  });

  test("asks for the Node.js that the product needs, and marks its configuration", () => {
    expect(output("dpkg-deb", "--field", deb, "Depends")).toContain(`nodejs (>= ${manifest.engines.node.slice(2)})`);
    expect(readFileSync(inRoot("DEBIAN/conffiles"), "utf8")).toBe(
      SERVICES.map((service) => `/etc/sideband/${service}.yaml\n`).join(""),
    );
  });

  test("holds every page that its README links", () => {
    const pageOf = (path) => readFileSync(inRoot(`usr/share/doc/nvme-sideband/${path}`), "utf8");
    const links = pageOf("README.md").match(/(?<=\]\()[^)]+\.md/g);
    expect(links).toContain("certs/README.md");
    for (const link of links) expect(pageOf(link)).toMatch(/^# /);
  });

  test("holds completions and licences, no key, and nothing that others can write", () => {
    const completion = `. ${inRoot("usr/share/bash-completion/completions/sideband")} && complete -p sideband`;
    expect(run("bash", "-c", completion).status).toBe(0);
    expect(readFileSync(inRoot("usr/share/doc/nvme-sideband/THIRD-PARTY-LICENSES.txt"), "utf8")).toMatch(
      /^mqtt .*^node-gyp-build /ms,
    );
    const listing = output("dpkg-deb", "--contents", deb).trim().split("\n");
    expect(listing.filter((line) => !/^(l\S+|[d-]rw.r-.r-.) root\/root /.test(line))).toEqual([]);
    expect(listing.filter((line) => /\.(pem|key)$/.test(line))).toEqual([]);
  });

  test("makes each unit's user, and enables nothing", () => {
    execFileSync(inRoot("DEBIAN/postinst"), ["configure"], { env: { ...process.env, DPKG_ROOT: root }, stdio: "pipe" });
    for (const service of SERVICES) {
      const [, user] = /^User=(.*)$/m.exec(
        readFileSync(inRoot(`lib/systemd/system/sideband-${service}.service`), "utf8"),
      );
      expect(readFileSync(inRoot("etc/passwd"), "utf8")).toMatch(new RegExp(`^${user}:`, "m"));
    }
    expect(readdirSync(root, { recursive: true }).filter((name) => name.includes(".wants"))).toEqual([]);
  });

  test("is not built from a tarball that lacks the addon", () => {
    const other = process.arch === "arm" ? "arm64" : "armhf";
    const result = spawnSync("deploy/debian/build", [join(folder, "release.tgz"), other, folder], { encoding: "utf8" });
    expect(result).toMatchObject({ status: 2, stderr: expect.stringContaining(`no addon for ${other}`) });
  });
});

describe("the example configurations", () => {
  const makeCerts = (...args) => output(MAKE_CERTS, join(folder, "pki"), ...args).trim();
  beforeAll(() => void makeCerts("init", "broker.example"));

  test.each(SERVICES)("%s.yaml passes --check once it has its certificate and a root, and not before", (service) => {
    const check = () => sideband(service, "--config", inRoot(`etc/sideband/${service}.yaml`), "--check");
    expect(check()).toMatchObject({ status: 2, stderr: expect.stringContaining(`${service}/ca.pem`) });
    cpSync(makeCerts(service, "one"), inRoot(`etc/sideband/${service}`), { recursive: true });
    writeFileSync(inRoot("etc/sideband/roots/vendor.pem"), rootPem);
    expect(check()).toMatchObject({ status: 0 });
  });

  test("the container's passes --check, and Compose mounts only what the checkout or the site has", () => {
    const site = join(folder, "container/site");
    cpSync(makeCerts("verifier", "container"), site, { recursive: true });
    cpSync("deploy/container/verifier.yaml", join(folder, "container/verifier.yaml"));
    mkdirSync(join(site, "roots"));
    writeFileSync(join(site, "roots/vendor.pem"), rootPem);
    writeFileSync(join(site, "page.token"), output("openssl", "rand", "-hex", "32"));
    expect(sideband("verifier", "--config", "container/verifier.yaml", "--check")).toMatchObject({ status: 0 });

    const { services } = parse(readFileSync("deploy/container/compose.yaml", "utf8"));
    const sources = Object.values(services).flatMap(({ volumes }) => volumes.map((volume) => volume.split(":")[0]));
    const shipped = sources.filter((path) => /^\.(?!\/site\/)/.test(path));
    expect(spawnSync("ls", shipped, { cwd: "deploy/container" }).status).toBe(0);
  });
});

describe("systemd-analyze verify", () => {
  /** It only warns of a setting that it does not know, so silence is part of passing. */
  function verify(service, dropIn = "") {
    const unit = `sideband-${service}.service`;
    mkdirSync(inRoot(`etc/systemd/system/${unit}.d`), { recursive: true });
    writeFileSync(inRoot(`etc/systemd/system/${unit}.d/local.conf`), dropIn);
    const { status, stdout, stderr } = run("systemd-analyze", "verify", `--root=${root}`, "--man=no", unit);
    return { status, said: stdout + stderr };
  }

  // What the package depends on.
  beforeAll(() => {
    cpSync("/bin/kill", inRoot("usr/bin/kill"));
    writeFileSync(inRoot("lib/systemd/system/sysinit.target"), "[Unit]\nDefaultDependencies=no\n");
  });

  test.each(SERVICES)("passes the %s's unit", (service) => {
    expect(verify(service)).toEqual({ status: 0, said: "" });
  });

  test.each(["in-band", "serial"])("passes the agent's unit with the %s drop-in", (name) => {
    expect(verify("agent", readFileSync(`deploy/systemd/drop-ins/${name}.conf`))).toEqual({ status: 0, said: "" });
  });

  test("would notice a misspelt setting", () => {
    expect(verify("agent", "[Service]\nRestrictAddressFamilies=AF_MTCP\n").said).toContain("AF_MTCP");
  });
});
