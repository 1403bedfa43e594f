// "My experiment": the form in lab units, and its prediction.
import { drawCurve } from "./curve.js";
import { $, $$, downloadLink, element, say, setText, showProgress, stored, tableRow } from "./dom.js";
import { on, send, sendLatest } from "./link.js";

const [dialog, form] = [$("#mine"), $("#mine-form")];
const boxes = $$("#mine-form [name]");
const { kind, body } = form.elements;
let job = null;
let jobs = [];

// A filled box shows the figure of the chosen bead or fluid. It is sent empty, so that the server's own figure holds.
const isFilled = (box) => box.classList.contains("filled");
const isNamed = (box) => Boolean(form.elements[box.dataset.filledBy]?.value);
const holdsValue = (box) => !["", "none", box.dataset.hint].includes(box.value.trim().toLowerCase());
let figures = {};

export const typed = () => ({
  texts: Object.fromEntries(boxes.map((box) => [box.name, isFilled(box) ? "" : box.value])),
  dipoles: $("#mine-dipoles").checked,
});

export function check() {
  stored("experiment", JSON.stringify(typed()));
  for (const label of $$("#mine [data-kinds]")) {
    const { kinds, shapes, follows } = label.dataset;
    const isWanted = !follows || holdsValue(form.elements[follows]);
    label.hidden = !(isWanted && kinds.split(" ").includes(kind.value) && shapes.split(" ").includes(body.value));
  }
  $("#mine-dipoles").parentElement.hidden = form.elements.field.parentElement.hidden;
  sendLatest("draft", typed());
}

const kept = JSON.parse(stored("experiment") ?? "{}");
for (const box of boxes) box.value = kept.texts?.[box.name] ?? box.value;
// A form that was stored without a kind had a permanent moment if it gave one, or a field.
if (kept.texts && !kept.texts.kind && (kept.texts.moment?.trim() || kept.texts.field?.trim())) kind.value = "permanent";
$("#mine-dipoles").checked = Boolean(kept.dipoles);

for (const box of boxes) box.classList.toggle("filled", isNamed(box) && !box.value);

/** Open each fold that hides a value of the user's own. */
export function unfoldUsed() {
  for (const box of boxes) if (!isFilled(box) && box.value.trim()) box.closest(".fold")?.toggleAttribute("open", true);
}
unfoldUsed();

// The boxes in which the user's own text stands in place of a figure.
const overruled = () => boxes.filter((box) => figures[box.name] && !isFilled(box) && box.value.trim() && !box.parentElement.hidden);

function showFigures() {
  for (const box of boxes.filter(isFilled)) box.value = figures[box.name] ?? "";
  for (const box of $$('#mine [data-hint]:not([data-filled-by=""])')) box.placeholder = figures[box.name] ?? box.dataset.hint;
  const own = overruled().map((box) => `“${box.previousElementSibling.textContent.split(" (")[0]}” stays as you typed it, not ${figures[box.name]}.`);
  $("#mine-kept").hidden = !own.length;
  $("#mine-kept span").textContent = own.join(" ");
}

function choose(list) {
  for (const box of $$(`#mine [data-filled-by="${list.name}"]`)) {
    const isOurs = isFilled(box) || [box.defaultValue, ""].includes(box.value.trim());
    if (isOurs && !list.value) box.value = box.defaultValue;
    box.classList.toggle("filled", isOurs && isNamed(box));
  }
}

$("#mine-kept button").onclick = () => {
  for (const box of overruled()) box.classList.add("filled");
  showFigures();
  check();
};
// A box that is left empty gets its figure back.
form.addEventListener("focusout", ({ target }) => {
  if (!isNamed(target) || target.value.trim()) return;
  target.classList.add("filled");
  showFigures();
});

$("#open-mine").onclick = () => {
  check();
  dialog.showModal();
};
form.oninput = ({ target }) => {
  target.classList.remove("filled");
  choose(target);
  check();
};
form.onsubmit = (event) => {
  event.preventDefault();
  send("predict", typed());
};
$("#mine-run").onclick = () => {
  send("run_draft", typed());
  dialog.close();
};
$("#mine-close").onclick = () => dialog.close();
$("#mine-busy button").onclick = () => send("cancel", { number: job });

on("draft", (draft) => {
  if (!draft) return;
  figures = draft.figures;
  showFigures();
  $("#mine-sources").hidden = !draft.sources?.length;
  say("#mine-refusal", draft.refusal);
  say("#mine-notes", draft.notes?.join("\n"));
  $("#mine-run").disabled = Boolean(draft.refusal);
  $("#mine-command").textContent = draft.command ?? "";
  form.elements.frequencies.placeholder = draft.curve ?? "";
  // While the form is refused its names stay, so that nothing moves under the pointer.
  if (!draft.values) return $$("#mine-follows dd").forEach((node) => { node.textContent = "–"; });
  $("#mine-sources ul").replaceChildren(...draft.sources.map((text) => element("li", {}, text)));
  $("#mine-follows").replaceChildren(...Object.entries(draft.values).map(([name, value]) => {
    return element("div", {}, setText(element("dt"), name), element("dd", {}, value));
  }));
});

function showJob() {
  const { finished = true, progress = null, error = "", files = [] } = jobs.find(({ number }) => number === job) ?? {};
  $("#mine-busy").hidden = $("#mine-first").hidden = finished;
  $("#mine-invitation").hidden = !finished;
  showProgress($("#mine-busy progress"), progress);
  say("#mine-failure", error);
  $("#mine-files").replaceChildren(...files.map(downloadLink));
}

on("jobs", (all) => {
  jobs = all;
  showJob();
});

function showRanking({ heading, causes, advice }) {
  $("#mine-ranking").hidden = !causes.length;
  $("#mine-ranking h3").textContent = heading;
  $("#mine-ranking p").textContent = advice;
  $("#mine-ranking ol").replaceChildren(...causes.map(({ words, amount, spread }) => {
    const bar = element("i");
    bar.style.width = `${(100 * spread) / causes[0].spread}%`;
    return element("li", {}, element("span", {}, words), element("span", {}, bar), element("span", {}, `up to ${amount}`));
  }));
}

export const remarksOf = (remarks) => Object.entries(remarks).reverse().flatMap(([title, lines]) => [
  element("h3", {}, title),
  element("ul", {}, ...lines.map((text) => element("li", {}, text))),
]);

on("prediction", (prediction) => {
  const results = prediction?.results ?? [];
  job = prediction?.job ?? null;
  showJob();
  say("#mine-early", prediction?.note);
  $("#mine-idle").hidden = results.length > 0;
  $("#mine-results").hidden = !results.length;
  $("#mine-outdated").hidden = !prediction?.outdated || (!results.length && $("#mine-busy").hidden);
  $("#mine-results").classList.toggle("outdated", Boolean(prediction?.outdated));
  if (!results.length) return;
  const [{ frequency_Hz, rows, ranking }] = results;
  const remarks = results.at(-1).remarks;
  const heading = tableRow("th", [`At ${Number(frequency_Hz.toPrecision(4))} Hz`, "Range", "As set up"]);
  $("#mine-table").replaceChildren(heading, ...rows.map((cells) => tableRow("td", cells)));
  showRanking(ranking);
  $("#mine-remarks").replaceChildren(...remarksOf(remarks));
  drawCurve($("#mine-curve"), results);
});
