// What the drive's own signature covers: its measurements and its chain.
import { type Comparison, isPass } from "../../attest/verdict.ts";
import type { DriveDetail } from "../http/api.ts";
import { type Child, h } from "./dom.ts";
import { card, code, facts, mark, note, quoted, type Tone, table } from "./parts.ts";

const RESULTS: Record<Comparison["status"], [Tone, string]> = {
  match: ["authentic", "Matches"],
  differs: ["untrusted", "Differs"],
  missing: ["untrusted", "Missing"],
  unlisted: ["attention", "Not listed"],
  ignored: ["unknown", "Ignored"],
};

/** What an ended verdict held is history, and must not look like a pass. */
function whileCurrent({ drive, signed }: DriveDetail, ...body: Child[]): HTMLElement {
  const ended = drive.verdict === "unknown" && signed;
  return h("div", { class: ended ? "stale" : undefined }, ended && note("From evidence that no longer counts."), body);
}

export function measurementsCard(detail: DriveDetail): HTMLElement {
  const { measurements = [], policy } = detail.signed ?? {};
  const name = (index: number, measures: string) => h("th", { scope: "row" }, `${index} · `, quoted(measures));
  const value = (label: string, text: string | null) => h("td", { class: "digest", "data-label": label }, code(text));
  if (policy) {
    const rows = policy.measurements.map(({ index, measures, status, actual, expected }) =>
      h(
        "tr",
        { class: RESULTS[status][0] === "untrusted" ? "differing" : undefined },
        name(index, measures),
        h("td", { class: "result" }, mark(...RESULTS[status])),
        value("Signed", actual),
        value("Expected", expected),
      ),
    );
    const source = h("small", {}, "Against ", quoted(policy.reference), ", set ", quoted(policy.set));
    const body = whileCurrent(detail, table(["Index", "Result", "Signed", "Expected"], rows));
    return card("measurements", "Measurements", source, body);
  }
  if (measurements.length === 0)
    return card("measurements", "Measurements", null, note("None under a good signature."));
  const rows = measurements.map((each) =>
    h("tr", {}, name(each.index, each.measures ?? ""), h("td", {}, code(each.decoded ?? each.value))),
  );
  const source = h("small", {}, "Not compared with a policy");
  return card("measurements", "Measurements", source, whileCurrent(detail, table(["Index", "Signed"], rows)));
}

export function chainCard(detail: DriveDetail): HTMLElement {
  const { signed } = detail;
  if (!signed?.chain) return card("chain", "Certificate chain", null, note("No chain was verified."));
  const { certificates, anchor, serials, slot, deviceKeyDigest } = signed.chain;
  const link = (role: string, { subject, keyDigest }: { subject: string; keyDigest: string }) =>
    h("li", {}, h("span", {}, h("b", {}, role), " ", quoted(subject)), h("small", {}, "Key ", code(keyDigest)));
  const roleOf = (keyDigest: string, index: number) =>
    keyDigest === deviceKeyDigest ? "Device" : index === 0 ? "Leaf" : "Issuer";
  return card(
    "chain",
    "Certificate chain",
    h("small", {}, `Slot ${slot}`, !isPass(signed) && ". It proves who the drive is only on a pass"),
    whileCurrent(
      detail,
      h(
        "ol",
        { class: "entries" },
        certificates.map((certificate, index) => link(roleOf(certificate.keyDigest, index), certificate)),
        anchor ? link("Trust anchor", anchor) : h("li", {}, mark("untrusted", "Reaches no trust anchor")),
      ),
      serials.length > 0 && facts({ "Certified serial": quoted(serials.join(", ")) }),
    ),
  );
}
