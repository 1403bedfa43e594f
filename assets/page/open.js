// Uploads.
import { $, notify, progressBar } from "./dom.js";
import { on } from "./link.js";

let upload = null;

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
  body.append("columns", $("#open-columns").value);
  body.append("frame", $("#open-frame").value);
  const bar = progressBar("Opening");
  try {
    const { notes = [], error } = await (await fetch(upload.url, { method: "POST", body })).json();
    const names = files.map((file) => file.name).join(", ");
    // Each note begins with its file's name, which for a single file has just been said.
    const brief = (note) => note.startsWith(`${names}: `) ? note.slice(names.length + 2) : note;
    if (error) notify(error, { bad: true });
    else notify([`Opened ${names}.`, ...notes.map((note) => `• ${brief(note)}`)].join("\n"));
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
