// The controls of the run. They show the server's values, so every tab agrees.
import { $, $$, fill, setText } from "./dom.js";
import { on, retell, send, sendLatest } from "./link.js";

const slider = (name) => $(`[data-slider="${name}"]`);
const set = (name, value) => sendLatest("set", { name, text: String(value) });
let dragged = null;
let edited = null;

for (const input of $$("[data-slider]")) {
  const name = input.dataset.slider;
  input.oninput = () => {
    fill(input);
    if (name !== "hertz" && name !== "heading") return set(name, input.value);
    const [hertz, heading] = ["hertz", "heading"].map((n) => Number(slider(n).value));
    sendLatest("spin", { hertz, heading });
  };
  input.onpointerdown = () => { dragged = input; };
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

$("#noise").onchange = ({ target }) => set("noise", target.checked);
$("#drive").onchange = ({ target }) => set("drive", target.checked ? "angular_velocity" : "torque");
$("#preset").onchange = ({ target }) => sendLatest("preset", { preset: target.value });
$("#pace").onchange = ({ target }) => send("pace", { pace: target.value });
$("#play").onclick = () => send("play", { playing: document.body.classList.toggle("moving") });
$("#step").onclick = () => send("step");
$("#reset").onclick = () => send("reset");
$("#twins").onclick = () => send("branch", { twins: true });
$("#keep-brownian").onclick = () => send("keep", { noise: true });
$("#keep-deterministic").onclick = () => send("keep", { noise: false });

on("settings", ({ fields, switches, sliders, readouts, step_too_large, description }) => {
  for (const input of $$("[data-field]")) {
    if (input !== edited) input.value = fields[input.dataset.field];
  }
  for (const [id, checked] of Object.entries(switches)) $(`#${id}`).checked = checked;
  for (const [name, range] of Object.entries(sliders)) {
    const input = slider(name);
    if (input !== dragged) {
      const { min, max, step, value } = range;
      Object.assign(input, { min, max, step }, value === null ? {} : { value });
    }
    input.ariaValueText = readouts[name];
    fill(input);
  }
  for (const node of $$("[data-readout]")) setText(node, readouts[node.dataset.readout]);
  $("#step-warning").hidden = !step_too_large;
  setText($("#description"), description);
  $("#description").dataset.tip = description;
});

on("run", ({ name, moving, past, twins, pace }) => {
  for (const [state, holds] of Object.entries({ moving, past, twins })) {
    document.body.classList.toggle(state, holds);
  }
  $("#pace").value = pace;
  $("#own-setup").textContent = name;
  $("#preset").value = name;
});

on("activity", (text) => {
  $("#activity").hidden = !text;
  $("#activity span").textContent = text;
});

on("error", (text) => {
  $("#error").hidden = !text;
  setText($("#error span"), text);
});

on("line", (line) => {
  for (const node of $$("[data-line]")) {
    const text = line[node.dataset.line];
    if (node.textContent !== text) node.textContent = text;
  }
  $("#engine").dataset.tip = `The device and the method of the mobility product. ${line.note}`;
});
