import { messageOf } from "../../wire/errors.ts";
import type { DriveDetail, EvidenceOffer } from "../http/api.ts";
import { read, request } from "./client.ts";
import { h } from "./dom.ts";
import { card, mark, note } from "./parts.ts";
import { here } from "./place.ts";

/** New evidence keeps coming, so the command for the file that was saved is held on the screen. */
let last: { search: string; saved?: EvidenceOffer; problem?: string } | undefined;

export function evidenceCard({ evidence }: DriveDetail): HTMLElement {
  const { saved, problem } = last?.search === location.search ? last : {};
  const offer = saved ?? evidence;
  if (!offer) return card("evidence", "Evidence", null, note("The verifier holds no evidence for this drive."));
  const body = h(
    "div",
    { class: "padded" },
    h(
      "p",
      { role: "status" },
      problem ? mark("attention", problem) : saved ? "Check the saved file:" : "Check it yourself:",
    ),
    h("pre", { id: "command" }, offer.command),
    h(
      "small",
      {},
      "The paths are the verifier’s. The command judges the evidence alone, without the fleet’s findings.",
    ),
  );
  return card("evidence", "Evidence", h("button", { id: "download", class: "primary" }, "Download"), body);
}

/** A plain link could not carry the token. */
export async function downloadEvidence(): Promise<void> {
  const [{ search }, query] = [location, here()];
  try {
    const { evidence } = await read<DriveDetail>("drive", query);
    if (!evidence) throw new Error("the verifier no longer holds any");
    query.set("digest", evidence.digest);
    const href = URL.createObjectURL(await (await request("evidence", query)).blob());
    Object.assign(document.createElement("a"), { href, download: evidence.file }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
    last = { search, saved: evidence };
  } catch (error) {
    last = { search, problem: `The evidence could not be downloaded: ${messageOf(error)}.` };
  }
}
