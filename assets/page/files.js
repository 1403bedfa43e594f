// Exports, which arrive as downloads, and uploads.
import { $, element, notify, numberIn, pressed, setPressed } from "./dom.js";
import { on, retell, send } from "./link.js";

const awaited = new Set();
const bars = new Map();
let upload = null;

const form = () => ({
  width: numberIn($("#width")),
  height: numberIn($("#height")),
  plots: $("#with-plots").checked,
  movie: $("#movie-format").value,
  speed: numberIn($("#movie-speed")),
});

$("#snapshot").onclick = () => send("snapshot", form());
$("#still").onclick = () => send("still", form());
$("#record").onclick = () => send("record", { recording: !pressed($("#record")), ...form() });
$("#movie").onclick = () => {
  send("movie", { first: numberIn($("#movie-first")), last: numberIn($("#movie-last")), ...form() });
};
$("#positions").onclick = () => send("positions", { kind: $("#positions-format").value });
$("#curves").onclick = () => send("curves", { kind: $("#curves-format").value });
$("#save").onclick = () => send("save");
$("#setup").onclick = () => send("setup");

on("run", ({ recording }) => {
  setPressed($("#record"), recording);
  $("#record span").textContent = recording ? "Stop" : "Record";
});

const link = ({ name, url }) => element("a", { href: url, download: name }, name);

function progressBar(title, ...extras) {
  const bar = element("div", {}, title, element("progress", { ariaLabel: title }), ...extras);
  $("#notices").append(bar);
  return bar;
}

on("download", (number) => {
  awaited.add(number);
  retell("jobs");
});

on("jobs", (jobs) => {
  for (const [number, bar] of bars) {
    if (jobs.some((job) => job.number === number && !job.finished)) continue;
    bar.remove();
    bars.delete(number);
  }
  for (const { number, title, progress, finished, error, files } of jobs) {
    if (!finished) {
      const cancel = element("button", { className: "quiet" }, "Cancel");
      cancel.onclick = () => send("cancel", { number });
      if (!bars.has(number)) bars.set(number, progressBar(title, cancel));
      if (progress !== null) bars.get(number).querySelector("progress").value = progress;
    } else if (awaited.delete(number)) {
      if (error) notify(`${title}: ${error}`, { bad: true });
      for (const file of files) link(file).click();
    }
  }
  const files = jobs.flatMap((job) => job.files).reverse();
  $("#exported").replaceChildren(...files.map((file) => element("li", {}, link(file))));
});

on("upload", (target) => { upload = target; });

async function open(files) {
  if (!files.length || !upload) return;
  if (files.reduce((sum, file) => sum + file.size, 0) > upload.limit) {
    const limit = Math.round(upload.limit / 2 ** 20);
    notify(`An upload may hold ${limit} MB. Open a larger run with: microrollers FOLDER`, { bad: true });
    return;
  }
  const body = new FormData();
  for (const file of files) body.append("files", file);
  body.append("scale", $("#scale").value);
  const bar = progressBar("Opening");
  try {
    const { notes = [], error } = await (await fetch(upload.url, { method: "POST", body })).json();
    if (error) notify(error, { bad: true });
    else notify([`Opened ${files.map((file) => file.name).join(", ")}.`, ...notes].join("\n"));
  } catch {
    notify("The files could not be sent. Choose files rather than a folder, or zip it.", { bad: true });
  } finally {
    bar.remove();
  }
}

$("#open").onclick = () => $("#files").click();
$("#files").onchange = async ({ target }) => {
  await open([...target.files]);
  target.value = "";
};
addEventListener("dragover", (event) => event.preventDefault());
addEventListener("drop", (event) => {
  event.preventDefault();
  open([...event.dataTransfer.files]);
});
