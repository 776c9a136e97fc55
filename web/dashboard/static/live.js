// Asks for the page again, and patches the parts marked data-live. Focus and typed text survive.

const PATIENCE_MS = 15000;
const everyMs = 1000 * (document.body.dataset.everyS ?? 0);
let timer;
let underWay;

export const parsePage = (html) => new DOMParser().parseFromString(html, "text/html");

export async function refresh() {
  clearTimeout(timer);
  underWay?.abort();
  const own = (underWay = new AbortController());
  const deadline = setTimeout(() => own.abort(), PATIENCE_MS);
  try {
    const address = (document.body.dataset.path ?? location.pathname) + location.search;
    const reply = await fetch(address, { headers: { Accept: "text/html" }, signal: own.signal });
    if (reply.redirected) return location.reload();
    const page = parsePage(await reply.text());
    if (reply.ok) patch(page);
    const cause = page.getElementById("fault")?.textContent ?? `status ${reply.status}`;
    showTrouble(reply.ok ? null : `No updates (${cause}).`);
  } catch {
    if (own !== underWay) return;
    showTrouble("Connection lost.");
  } finally {
    clearTimeout(deadline);
  }
  schedule();
}

function schedule() {
  const isPending = document.querySelector("[data-pending]");
  if (everyMs && !document.hidden) timer = setTimeout(refresh, isPending ? 500 : everyMs);
}

function patch(page) {
  for (const part of document.querySelectorAll("[data-live]")) {
    const fresh = page.getElementById(part.id);
    Idiomorph.morph(part, fresh, { callbacks: { beforeNodeMorphed, beforeAttributeUpdated } });
  }
  document.dispatchEvent(new Event("patched"));
}

function beforeNodeMorphed(old, fresh) {
  if (old.matches?.(".chart")) old.dataset.chart = fresh.dataset.chart;
  return !old.matches?.(".chart, form");
}

const beforeAttributeUpdated = (name) => name !== "open";

function showTrouble(trouble) {
  const banner = document.getElementById("lost");
  const since = document.querySelector("#updated time").textContent;
  const text = trouble ? `${trouble} What you see is from ${since}. Trying again…` : "";
  if (banner.textContent !== text) banner.textContent = text;
  banner.hidden = !trouble;
}

document.addEventListener("visibilitychange", () => everyMs && !document.hidden && refresh());
schedule();
