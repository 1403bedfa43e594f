// The controls of the run. They show the server's values, so every tab agrees.
import { $, $$, fill, numberIn, say, setText, showIn, showProgress } from "./dom.js";
import { on, retell, send, sendLatest } from "./link.js";

const slider = (name) => $(`[data-slider="${name}"]`);
const set = (name, value, drag = null) => sendLatest("set", { name, text: String(value), drag });
const warn = (name, text) => say(`#${name}-warning`, text);
// Sliders that make one vector together. Each keeps its exact value while another moves, and an
// angle outlasts a length of zero.
const VECTORS = { spin: ["hertz", "heading", "lean"], shear: ["shear", "downstream"] };
const exact = {};
let dragged = null;
let dragBegan = null;
let edited = null;

for (const input of $$("[data-slider]")) {
  const name = input.dataset.slider;
  input.oninput = () => {
    fill(input);
    const drag = input === dragged ? dragBegan : null;  // Undo takes a whole drag back.
    if (name === "tilt") return sendLatest("tilt", { degrees: Number(input.value), drag });
    const [action, parts] = Object.entries(VECTORS).find(([, names]) => names.includes(name)) ?? [];
    if (!action) return set(name, input.value, drag);
    exact[name] = Number(input.value);
    sendLatest(action, { ...Object.fromEntries(parts.map((part) => [part, exact[part]])), moved: name, drag });
  };
  input.onpointerdown = () => { [dragged, dragBegan] = [input, Date.now()]; };
}
addEventListener("pointerup", () => {
  dragged = null;
  retell("settings");
});

for (const input of $$("[data-field]")) {
  input.oninput = () => { edited = input; };
  input.onblur = () => {
    edited = null;
    retell("settings");
  };
  input.onchange = () => {
    edited = null;
    // A number box reports what it cannot read as empty, which would mean "the default".
    set(input.dataset.field, input.validity.badInput ? "not a number" : input.value);
  };
}

for (const id of ["noise", "lubrication", "dipoles", "sealed"]) $(`#${id}`).onchange = ({ target }) => set(id, target.checked);
$("#drive").onchange = ({ target }) => set("drive", target.value);
$("#preset").onchange = ({ target }) => sendLatest("preset", { preset: target.value });
$("#pace").onchange = ({ target }) => send("pace", { pace: target.value });
$("#play").onclick = () => send("play", { playing: document.body.classList.toggle("moving") });
$("#step").onclick = () => send("step");
$("#reset").onclick = () => send("reset");
$("#undo").onclick = () => send("undo", { redo: false });
$("#redo").onclick = () => send("undo", { redo: true });
$("#until").onchange = ({ target }) => {
  send("until", { time: numberIn(target) });
  target.blur();
};

on("settings", ({ fields, switches, shown, drive, restarting, sliders, readouts, step_warning, notes }) => {
  for (const input of $$("[data-field]")) {
    const { text, hint, shown, label } = fields[input.dataset.field];
    if (label) input.previousElementSibling.textContent = label;
    if (input !== edited) input.value = text;
    input.placeholder = hint;
    input.parentElement.hidden = !shown;
  }
  for (const box of $$("#next-step [data-field], #restart [data-live]")) {
    const list = $(restarting.includes(box.dataset.field) ? "#restart" : "#next-step");
    box.dataset.live = "";
    if (!list.contains(box)) list.prepend(box.parentElement);
  }
  for (const [id, checked] of Object.entries(switches)) $(`#${id}`).checked = checked;
  $("#drive").value = drive;
  for (const [id, isShown] of Object.entries(shown)) $(`#${id}`).parentElement.hidden = !isShown;
  for (const [name, { min, max, step, value, hidden = false }] of Object.entries(sliders)) {
    const input = slider(name);
    if (input !== dragged) {
      exact[name] = value ?? exact[name] ?? 0;
      Object.assign(input, { min, max, step, value: exact[name] });
    }
    input.parentElement.hidden = hidden;
    input.ariaValueText = readouts[name];
    fill(input);
  }
  for (const node of $$("[data-readout]")) setText(node, readouts[node.dataset.readout]);
  warn("step", step_warning);
  warn("setup", notes);
});

on("caption", (caption) => {
  setText($("#description"), caption);
  $("#description").dataset.tip = caption;
});

on("run", ({ name, moving, past, twins, pace, until, undo, redo }) => {
  for (const [state, holds] of Object.entries({ moving, past, twins })) {
    document.body.classList.toggle(state, Boolean(holds));
  }
  $("#pace").value = pace;
  $("#own-setup").textContent = name;
  $("#preset").value = name;
  showIn($("#until"), until);
  Object.assign($("#undo"), { hidden: !undo }).dataset.tip = `Take back ${undo}. (Ctrl-Z)`;
  Object.assign($("#redo"), { hidden: !redo }).dataset.tip = `Redo ${redo}. (Shift-Ctrl-Z)`;
});

on("warnings", (warnings) => {
  for (const [name, text] of Object.entries(warnings)) warn(name, text);
});

on("activity", (text) => {
  $("#activity").hidden = !text;
  $("#activity span").textContent = text;
});

on("progress", (share) => showProgress($("#activity progress"), share));

on("error", (text) => {
  $("#error").hidden = !text;
  setText($("#error span"), text);
});

on("line", (line) => {
  for (const node of $$("[data-line]")) {
    const text = line[node.dataset.line];
    if (node.textContent !== text) node.textContent = text;
    node.parentElement.hidden = !text;
  }
  $("#engine").dataset.tip = `Where and how the hydrodynamic interactions are computed. ${line.note}`;
});
