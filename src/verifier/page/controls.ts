// Every listener is on the document, so that an update has none to carry over.
import { token } from "./client.ts";
import { downloadEvidence } from "./evidence.ts";
import { here, listLink } from "./place.ts";

const TYPING_PAUSE_MS = 150;
const ROW_STEPS: Record<string, number> = { ArrowDown: 1, ArrowUp: -1 };

const find = (selector: string) => document.querySelector<HTMLElement>(selector);
const rowLinks = () => [...document.querySelectorAll<HTMLAnchorElement>("a.serial")];

export function listenForControls(refresh: () => Promise<void>): void {
  let typing: number | undefined;
  let openDrive = here().has("drive") ? location.search : undefined;

  /** Opening a drive moves the focus to it, and leaving it moves the focus back to its row. */
  async function arrive(): Promise<void> {
    clearTimeout(typing);
    const left = openDrive;
    openDrive = here().has("drive") ? location.search : undefined;
    const search = find("#search");
    if (search instanceof HTMLInputElement) search.value = here().get("q") ?? "";
    await refresh();
    if (left === openDrive) return;
    const row = rowLinks().find((link) => link.search === left);
    if (!row) scrollTo(0, 0);
    (row ?? find("#main"))?.focus({ preventScroll: !row });
  }

  addEventListener("popstate", arrive);
  document.addEventListener("click", async (event) => {
    const control = event.target instanceof Element ? event.target.closest<HTMLElement>("a, button") : null;
    if (control?.id === "download") return downloadEvidence().then(refresh);
    if (control?.id === "sign-out") {
      token.forget();
      return refresh();
    }
    const href = control?.getAttribute("href");
    if (!href?.startsWith("?") || event.ctrlKey || event.metaKey || event.shiftKey || event.altKey) return;
    event.preventDefault();
    if (control?.hasAttribute("aria-disabled")) return;
    history.pushState(null, "", href);
    await arrive();
    if (control?.matches(".button, .version") && event.detail > 0) find("#drives")?.scrollIntoView();
  });
  document.addEventListener("input", ({ target }) => {
    if (!(target instanceof HTMLInputElement && target.id === "search")) return;
    history.replaceState(null, "", listLink({ q: target.value || null }));
    clearTimeout(typing);
    typing = window.setTimeout(refresh, TYPING_PAUSE_MS);
  });
  document.addEventListener("submit", (event) => {
    event.preventDefault();
    const field = find("#token");
    if (field instanceof HTMLInputElement) token.set(field.value.trim());
    void refresh();
  });
  document.addEventListener("keydown", onKey);
}

function onKey(event: KeyboardEvent): void {
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  if (event.key === "Escape") find("#back")?.click();
  const target = keyTarget(event.key, document.activeElement);
  if (!target) return;
  event.preventDefault();
  target.focus();
}

function keyTarget(key: string, focused: Element | null): HTMLElement | null | undefined {
  if (key === "/") return focused instanceof HTMLInputElement ? null : find("#search");
  const step = ROW_STEPS[key];
  const stops = [find("#search"), ...rowLinks()];
  const index = focused instanceof HTMLElement ? stops.indexOf(focused) : -1;
  return step && index >= 0 ? stops[index + step] : null;
}
