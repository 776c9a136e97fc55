// Previews a file as soon as it is chosen, and again after each answer.

import { parsePage, refresh } from "./live.js";

const form = document.getElementById("upload");
const result = form.querySelector(".result");
let typing;
let edits = 0;

form.elements.browser_zone.value = Intl.DateTimeFormat().resolvedOptions().timeZone ?? "";

function showFault(text) {
  const notice = Object.assign(document.createElement("p"), { className: "notice critical" });
  notice.textContent = text;
  const place = document.getElementById("asked") ?? result;
  place.replaceChildren(notice);
  place.scrollIntoView({ block: "nearest" });
}

async function send(step) {
  clearTimeout(typing);
  const [file] = form.elements.file.files;
  if (form.ariaBusy === "true" || !file) return;
  if (file.size > Number(form.dataset.mostBytes)) {
    return showFault("The file is too large. Gzip it, or load it with `coilwatch ingest`.");
  }
  const body = new FormData(form);
  const editsSent = edits;
  const isOutdated = () => step === "preview" && edits !== editsSent;
  body.set("step", step);
  form.ariaBusy = "true";
  result.inert = step === "load";
  try {
    const reply = await fetch(form.action, { method: "POST", body });
    const text = await reply.text();
    if (!isOutdated()) show(reply, text, step);
  } catch {
    showFault("No answer from the server, or the file has changed. Choose it again: loading twice does no harm.");
  } finally {
    form.ariaBusy = "false";
    result.inert = false;
  }
  if (isOutdated()) send("preview");
}

function show(reply, text, step) {
  if (reply.headers.get("Content-Type")?.includes("json")) return showFault(JSON.parse(text).detail);
  const page = parsePage(text);
  const fresh = page.getElementById(result.id);
  if (!fresh) return showFault(page.getElementById("fault")?.textContent ?? `Error ${reply.status}`);
  const beforeAttributeUpdated = (name) => name !== "open";
  Idiomorph.morph(result, fresh, { callbacks: { beforeAttributeUpdated } });
  if (step !== "load") return;
  (document.getElementById("asked") ?? result).scrollIntoView({ block: "nearest" });
  if (reply.ok) form.elements.file.value = "";
  refresh();
}

form.addEventListener("submit", (event) => {
  event.preventDefault();
  send(event.submitter?.value ?? "preview");
});

form.addEventListener("input", ({ target }) => {
  edits += 1;
  if (target.closest("[data-no-preview]")) return;
  // What is loaded must be what was shown.
  document.getElementById("load")?.setAttribute("disabled", "");
  if (target.files) result.replaceChildren();
  clearTimeout(typing);
  typing = setTimeout(send, target.matches("textarea, input:not([type])") ? 700 : 0, "preview");
});
