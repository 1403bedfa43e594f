// The picture, and the mouse and keys that move its camera.
import { $, $$, isSecondPress, notify, numberIn, pressed, setPressed, showIn, stored, tableRow } from "./dom.js";
import { buildByKey } from "./cross.js";
import { ARROWS, toolInHand } from "./view_tools.js";
import { acknowledge, on, retell, send, sendLatest } from "./link.js";

const MOST_PIXELS = 2.5e6;
const CLICK_PIXELS = 4;
const REACH_PIXELS = { mouse: 3, pen: 6, touch: 12 };
const KEY_PIXELS = 40;

const canvas = $("#view");
const context = canvas.getContext("bitmaprenderer");
let ratio = 1;
let view = "top";
let decoded = Promise.resolve();

on("picture", (picture) => {
  const bitmap = createImageBitmap(picture);
  decoded = decoded.then(async () => {
    try {
      context.transferFromImageBitmap(await bitmap);
    } catch (error) {
      console.error(error);
    }
    canvas.dataset.picture = acknowledge();
  });
});

function resize() {
  const { clientWidth: width, clientHeight: height } = canvas;
  if (!width || !height) return;
  ratio = Math.min(devicePixelRatio, Math.sqrt(MOST_PIXELS / (width * height)));
  sendLatest("resize", { width: width * ratio, height: height * ratio, ratio });
}
resize();
new ResizeObserver(resize).observe(canvas);

function move(action, x, y) {
  const [dx, dy] = [x * ratio, y * ratio];
  send(action, { dx, dy }, (last) => ({ dx: last.dx + dx, dy: last.dy + dy }));
}

function grab(x, y, reach, hand) {
  send("grab", { x: x * ratio, y: y * ratio, reach: reach * ratio, ...hand });
}

function zoom(factor, x, y) {
  const at = { x: x * ratio, y: y * ratio };
  send("zoom", { factor, ...at }, (last) => ({ factor: last.factor * factor, ...at }));
}

canvas.onpointerdown = (down) => {
  if (!down.isPrimary) return;
  canvas.setPointerCapture(down.pointerId);
  const other = down.shiftKey || down.button !== 0;
  // From above, the server knows whether the pointer has hold of an obstacle or of the wall.
  const hand = view === "top" && !other && toolInHand();
  const action = hand ? "drag" : (view === "3d") !== other ? "orbit" : "pan";
  if (hand) grab(down.offsetX, down.offsetY, REACH_PIXELS[down.pointerType] ?? REACH_PIXELS.mouse, hand);
  let last = down;
  canvas.onpointermove = (event) => {
    const [dx, dy] = [event.clientX - last.clientX, event.clientY - last.clientY];
    if (last === down && Math.hypot(dx, dy) < CLICK_PIXELS) return;
    last = event;
    move(action, dx, dy);
  };
  canvas.onpointerup = canvas.onpointercancel = (event) => {
    canvas.onpointermove = canvas.onpointerup = canvas.onpointercancel = null;
    const cancelled = event.type !== "pointerup" || (last === down && isSecondPress());
    if (hand) send("drop", { cancelled });
    if (hand && hand.tool !== "move") return;
    if (last === down && !cancelled && event.button === 0) {
      send("pick", { x: event.offsetX * ratio, y: event.offsetY * ratio });
    }
  };
};
canvas.oncontextmenu = (event) => event.preventDefault();

canvas.addEventListener("wheel", (event) => {
  event.preventDefault();
  const pixels = event.deltaMode ? event.deltaY * 30 : event.deltaY;
  zoom(Math.exp(-pixels / 500), event.offsetX, event.offsetY);
}, { passive: false });

canvas.onkeydown = (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  if (view === "top" && buildByKey(event, { grab, move })) return event.preventDefault();
  const factor = { "+": 1.25, "=": 1.25, "-": 0.8 }[event.key];
  if (event.key in ARROWS) {
    const [right, up] = ARROWS[event.key];
    move(event.shiftKey ? "orbit" : "pan", -right * KEY_PIXELS, up * KEY_PIXELS);
  } else if (factor) {
    const panes = document.body.classList.contains("twins") ? 2 : 1;
    zoom(factor, canvas.clientWidth / panes / 2, canvas.clientHeight / 2);
  } else {
    return;
  }
  event.preventDefault();
};

for (const button of $$("[data-view]")) {
  button.onclick = () => send("face", { view: button.dataset.view });
}
$("#follow").onclick = () => send("follow", { following: !pressed($("#follow")) });

on("camera", (camera) => {
  if (!camera) return;
  view = camera.view;
  for (const button of $$("[data-view]")) setPressed(button, button.dataset.view === view);
  setPressed($("#follow"), camera.following);
});

function sendTheme() {
  const dark = document.documentElement.dataset.theme === "dark";
  setPressed($("#theme"), dark);
  sendLatest("theme", { dark });
}

$("#theme").onclick = () => {
  const theme = pressed($("#theme")) ? "light" : "dark";
  document.documentElement.dataset.theme = theme;
  stored("theme", theme);
  sendTheme();
};
sendTheme();

const ends = [$("#colour-low"), $("#colour-high")];
for (const end of ends) {
  end.onchange = () => send("colour_range", { low: numberIn(ends[0]), high: numberIn(ends[1]) });
  end.onblur = () => retell("look");
}
$("#fit-colours").onclick = () => send("fit_colours");
$("#colour").onchange = ({ target }) => send("colour", { colour: target.value });
$("#streaks").onchange = () => send("streaks", { seconds: numberIn($("#streaks")) });
$("#streaks").onblur = () => retell("look");
$("#flow").onchange = ({ target }) => {
  if (target.checked && view === "top") send("face", { view: "side" });
  send("flow", { shown: target.checked });
};

on("look", (look) => {
  $("#colour").value = look.colour;
  Object.assign($('#colour [value="kind"]'), { hidden: !look.kinds, textContent: look.kinds || "kind" });
  $("#fit-colours").parentElement.hidden = look.colour === "kind";
  $("#flow").checked = look.flow;
  $("#streaks").parentElement.hidden = look.streaks === null;
  showIn($("#streaks"), look.streaks || null);
  for (const [i, end] of ends.entries()) {
    showIn(end, look.range[i]);
    end.placeholder = look.ends[i];
  }
});

$("#selected").onchange = () => send("select", { index: numberIn($("#selected")) });

on("particle", (particle) => {
  $("#particle").hidden = !particle;
  showIn($("#selected"), particle?.index);
  if (!particle) return;
  const title = `${particle.kind} ${particle.index}${particle.size ? `, ${particle.size.replaceAll(" ", "\u00a0")}` : ""}`;
  const labels = [title, "x (µm)", "y (µm)", "h (µm)", "moved (µm)", "v (µm/s)", "tilt (°)"];
  labels.length = particle.rows[0].length;
  $("#particle").replaceChildren(tableRow("th", labels), ...particle.rows.map((cells) => tableRow("td", cells)));
});

on("renderer", ({ name, advice }) => {
  $("#renderer").textContent = name.split(" (")[0] + (name === "software" ? " drawing" : "");
  $("#renderer").dataset.tip = advice || `The view is drawn by ${name}.`;
  if (advice) notify(advice, { stay: true });
});
