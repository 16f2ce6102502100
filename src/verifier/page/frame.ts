import { token } from "./client.ts";
import { type Child, h } from "./dom.ts";
import { card, icon, mark, span } from "./parts.ts";

export interface Link {
  state: "loading" | "live" | "unready" | "lost" | "locked";
  /** Since the verifier last answered, if it ever did. */
  silentMs?: number | undefined;
}

const LABELS = { loading: "Connecting", live: "Live", unready: "Not live", lost: "Not live", locked: "Signed out" };
const WARNINGS: Partial<Record<Link["state"], string>> = {
  lost: "The verifier does not answer. What is shown is out of date. Trying again.",
  unready: "The verifier has lost the broker, or is still catching up. What is shown may be out of date.",
};

export function frame({ state, silentMs }: Link, content: Child): Child {
  const warning = WARNINGS[state];
  const tone = state === "live" ? "authentic" : warning ? "attention" : "unknown";
  const masthead = h(
    "div",
    { class: "masthead" },
    h("a", { class: "brand", href: "?" }, icon("drive"), "Sideband", h("span", {}, "Fleet")),
    h("span", { id: "state" }, mark(tone, LABELS[state], silentMs !== undefined && ` for ${span(silentMs)}`)),
    token.get() !== null && h("button", { id: "sign-out", type: "button" }, "Sign out"),
  );
  return [
    h("header", { id: "top" }, masthead, h("div", { id: "banner", role: "alert" }, warning && h("p", {}, warning))),
    h("main", { id: "main", tabindex: -1 }, content),
  ];
}

/** The field has no name, so no submission could put the token in a URL. */
export function signIn(refused: boolean): HTMLElement {
  const form = h(
    "form",
    { class: "padded" },
    h("label", { for: "token" }, "Token, from the verifier’s tokenFile"),
    h("input", { id: "token", type: "password", required: true, autofocus: true, pattern: "\\s*[!-~]+\\s*" }),
    refused && h("p", { role: "alert" }, mark("untrusted", "The verifier refused that token.")),
    h("button", { class: "primary" }, "Sign in"),
  );
  return card("sign-in", "Sign in", null, form);
}
