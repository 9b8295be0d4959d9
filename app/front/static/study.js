// Follows a study to its end, and shows its report.

import { call, json, datasetNameOf, throwUnreachable } from "./api.js";
import { addressOf } from "./choices.js";
import { renderMessage } from "./messages.js";
import { $, action, busy, element, setContent, show } from "./view.js";

const POLL_MILLISECONDS = 500;
const frame = $("report");
const frameLoaded = new Promise((resolve) => {
  if (document.readyState === "complete") resolve();
  else addEventListener("load", resolve);
});
const isUnfinished = ({ status }) => status === "queued" || status === "running";

export async function showStudy(id, signal) {
  let study = await json(`analyses/${id}`, { signal });
  const name = await datasetNameOf(study, signal);
  const href = addressOf(study.request);
  for (const link of [$("back-to-columns"), $("study-again")]) Object.assign(link, { href, hidden: !href });
  if (isUnfinished(study)) study = await follow(study, name, signal);
  if (study.status === "succeeded") return showReport(id, name, signal);
  $("under-way").hidden = true;
  $("ended").hidden = false;
  $("why-ended").className = study.error ? "error" : "";
  const why = study.error ? ["The study failed. ", renderMessage(study.error)] : ["The study was cancelled."];
  $("why-ended").replaceChildren(...why);
  show("progress", name);
}

async function follow(study, name, signal) {
  $("under-way").hidden = false;
  $("ended").hidden = true;
  $("cancel").onclick = action(() =>
    call(`analyses/${study.id}/cancel`, { method: "POST" }).catch((error) => {
      if (error.code !== "already_finished") throw error;
    }),
  );
  show("progress", name);
  let outage = null;
  while (isUnfinished(study)) {
    // With no value the bar moves to and fro, which shows that the first step is under way.
    if (study.progress) $("progress").value = study.progress;
    else $("progress").removeAttribute("value");
    const done = study.progress ? `: ${Math.round(100 * study.progress)}% done` : "";
    const stage = study.status === "queued" ? "Waiting for its turn." : `Running${done}.`;
    const text = outage ?? [stage, ...study.warnings.map((warning) => warning.message)].join(" ");
    if ($("stage").textContent !== text) setContent("stage", text);
    await new Promise((resolve) => setTimeout(resolve, POLL_MILLISECONDS));
    try {
      study = await json(`analyses/${study.id}`, { signal });
      outage = null;
    } catch (error) {
      // A study outlives a restart of the server.
      if (!error.isTransient) throw error;
      outage = "The server does not answer. Still trying.";
    }
  }
  $("progress").value = 1;
  setContent("stage", "Done.");
  return study;
}

// The report is fetched rather than linked, since a link cannot carry the key.
async function showReport(id, name, signal) {
  const report = await busy("Drawing the report…", () => fetchFile(`analyses/${id}/report`, signal));
  const [html] = await Promise.all([report.blob.text(), frameLoaded]);
  signal.throwIfAborted();
  // The frame's sandbox and its own policy each forbid scripts, and the policy every request.
  const page = frame.contentDocument.documentElement;
  page.innerHTML = html;
  $("save-report").onclick = () => save(report);
  $("save-workbook").onclick = action(async () =>
    save(await busy("Making the workbook…", () => fetchFile(`analyses/${id}/export.xlsx`))),
  );
  $("print").onclick = printReport;
  for (const view of [window, frame.contentWindow]) view.addEventListener("keydown", printOnShortcut, { signal });
  show("report", name);
  // The frame is as tall as the report, so that there is one scroll bar.
  const fit = () => (frame.style.height = `${Math.ceil(page.getBoundingClientRect().height)}px`);
  fit();
  frame.contentWindow.addEventListener("resize", fit, { signal });
}

// The frame is printed, since printing the page around it would cut charts in two at the page breaks.
const printReport = () => frame.contentWindow.print();

function printOnShortcut(event) {
  if (event.key !== "p" || !(event.ctrlKey || event.metaKey) || $("report-view").hidden) return;
  event.preventDefault();
  printReport();
}

async function fetchFile(path, signal) {
  const reply = await call(path, { signal });
  const [, name] = reply.headers.get("Content-Disposition").match(/filename\*=UTF-8''([^;]+)/);
  return { name: decodeURIComponent(name), blob: await reply.blob().catch(throwUnreachable) };
}

function save({ name, blob }) {
  const href = URL.createObjectURL(blob);
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
