// "My experiment": a table of measurements beside the model, and its fit.
import { drawComparison } from "./curve.js";
import { $, $$, downloadLink, element, say, setPressed, showProgress, tableRow } from "./dom.js";
import { check, remarksOf, typed, unfoldUsed } from "./experiment.js";
import { on, refresh, send } from "./link.js";

const form = $("#mine-form");
const options = $$("#fit-options input[type=text]");
let [upload, file, shown, jobs] = [null, null, null, []];
// What the boxes held before this tab's fit filled them in, and the form for which the curve was made.
let [before, drawnFor] = [null, null];
let [isAwaited, earlierJob] = [false, null];

const isAlone = () => $("#fit-sample").value === "alone";
/** The form, but for the boxes that do not change the curve. */
const essence = () => JSON.stringify([{ ...typed().texts, frequency: "", frequencies: "", area_fraction: isAlone() || form.elements.area_fraction.value }, typed().dipoles]);

function showTab(isFit) {
  setPressed($("#tab-fit"), isFit);
  setPressed($("#tab-prediction"), !isFit);
  [$("#mine-fit").hidden, $("#mine-prediction").hidden] = [!isFit, isFit];
}

function showForm() {
  for (const box of $$("#fit-vary input")) box.parentElement.hidden = form.elements[box.value].parentElement.hidden;
  $("#fit-sample").parentElement.hidden = !form.elements.area_fraction.value.trim();
  const isOutdated = Boolean(shown?.result) && drawnFor !== null && drawnFor !== essence();
  $("#fit-outdated").hidden = !isOutdated;
  $("#fit-results").classList.toggle("outdated", isOutdated);
}

function ask(action, more) {
  [drawnFor, isAwaited, earlierJob] = [essence(), action === "fit", shown?.job];
  send(action, { ...typed(), alone: isAlone(), ...more });
}

async function open(files) {
  if (!files.length || !upload) return;
  showTab(true);
  // What was said of the last table may be wrong for this one.
  if (files[0] !== file) for (const box of options) box.value = "";
  [file] = files;
  const body = new FormData();
  for (const each of files) body.append("files", each);
  for (const box of options) body.set(box.dataset.name, box.value);
  body.set("measurements", "yes");
  const unsent = { error: "The file could not be sent. Is it a table, and is it still there?" };
  const { error } = await fetch(upload.url, { method: "POST", body }).then((answer) => answer.json()).catch(() => unsent);
  say("#fit-refusal", error);
  $("#mine-fit").classList.toggle("refused", Boolean(error));
  $("#fit-options").hidden = false;
  if (error) $("#fit-options").open = true;
  else ask("compare", { only_if_quick: true });
  refresh();
}

function fillIn(values) {
  const previous = Object.fromEntries(Object.keys(values).map((name) => [name, typed().texts[name]]));
  for (const [name, text] of Object.entries(values)) {
    form.elements[name].value = text;
    form.elements[name].classList.remove("filled");
  }
  unfoldUsed();
  check();
  return previous;
}

function showJob() {
  const { finished = true, progress = null, error = "", files = [] } = jobs.find(({ number }) => number === shown?.job) ?? {};
  $("#fit-busy").hidden = finished;
  showProgress($("#fit-busy progress"), progress);
  say("#fit-failure", error);
  say("#fit-early", finished ? "" : shown?.note);
  $("#fit-files").replaceChildren(...files.map(downloadLink));
  if (!(isAwaited && finished && shown?.job !== earlierJob && shown?.result?.fitted)) return;
  isAwaited = false;
  const isCurrent = drawnFor === essence();
  before = fillIn({ ...shown.result.settings, fitted: JSON.stringify(shown.result.fitted) });
  if (isCurrent) drawnFor = essence();
  $("#fit-taken").hidden = false;
  showForm();
}

on("upload", (target) => { upload = target; });
on("draft", showForm);
on("jobs", (all) => {
  jobs = all;
  showJob();
});
on("measurements", (measurements) => {
  shown = measurements;
  $("#fit-invitation").hidden = Boolean(shown);
  for (const node of $$("#mine-fit .of-table")) node.toggleAttribute("hidden", !shown);
  $("#fit-options").hidden &&= !shown;
  showJob();
  if (!shown) return;
  const { rows = [], verdict = [], remarks = {}, lines = [], values, is_poor } = shown.result ?? {};
  $("#fit-name").textContent = shown.summary;
  say("#fit-notes", shown.notes.join(" "));
  drawComparison($("#fit-curve"), shown, lines, values ? "Line: fit. Band: 95% range." : "Line: as set up, not fitted. Band: range.");
  $("#fit-table").replaceChildren(...(values ? [tableRow("th", ["Fitted", "Value", "95% range"]), ...rows.map((cells) => tableRow("td", cells.map((text) => text.replace(/[“”]/g, ""))))] : []));
  $("#fit-verdict").replaceChildren(...verdict.map((text, i) => element("p", { className: is_poor && !i ? "warning" : "" }, text)));
  $("#fit-remarks").replaceChildren(...(values ? remarksOf(remarks) : []));
  showForm();
});

$("#tab-fit").onclick = () => showTab(true);
$("#tab-prediction").onclick = () => showTab(false);
form.addEventListener("submit", () => showTab(false));
form.addEventListener("input", showForm);
$("#fit-sample").onchange = () => ask("compare", { only_if_quick: true });
$("#fit-compare").onclick = () => ask("compare", { only_if_quick: false });
$("#fit-start").onclick = () => ask("fit", { vary: $$("#fit-vary label:not([hidden]) :checked").map((box) => box.value) });
$("#fit-busy button").onclick = () => send("cancel", { number: shown.job });
$("#fit-taken button").onclick = () => {
  fillIn(before);
  $("#fit-taken").hidden = true;
  showForm();
};
$("#fit-remove").onclick = () => {
  [file, $("#fit-options").hidden] = [null, true];
  send("forget_measurements");
};
for (const box of options) box.onchange = () => (file ? open([file]) : $("#fit-file").click());
$("#fit-choose").onclick = () => $("#fit-file").click();
$("#fit-file").onchange = async ({ target }) => {
  await open([...target.files]);
  target.value = "";
};
// While the dialog is open, a drop on its backdrop comes here too.
$("#mine").addEventListener("drop", (event) => {
  event.preventDefault();
  event.stopPropagation();
  open([...event.dataTransfer.files]);
});
