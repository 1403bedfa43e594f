// Keyboard shortcuts, and tooltips that also appear for a control reached by the keyboard.
import { $, $$, setText } from "./dom.js";
import { send } from "./link.js";

const TIP_DELAY_MS = 600;
const GAP = 8;
const VIEW_OVERLAYS = 60;
const KEPT_CLEAR = "#page :is(.readout, [data-figures] > span, .scope, footer span, #particle, .warning, input, textarea, select, button)";
const SHORTCUTS = {
  " ": "#play", ".": "#step", n: "#noise", t: "#twins", s: "#snapshot", r: "#record", f: "#follow",
  1: '[data-view="top"]', 2: '[data-view="side"]', 3: '[data-view="3d"]', "?": "#help", b: "#build",
};
const STEERING = { i: [0, 1], j: [-1, 0], k: [0, -1], l: [1, 0], 0: [0, 0] };

const tip = $("#tip");
let timer = 0;
let clicked = false;

function hideTip() {
  clearTimeout(timer);
  tip.hidden = true;
}

/** Of some places near its owner, the first where the tip hides no number or control, or the fewest. */
function clearPlace(owner) {
  const [box, frame] = [owner, $("#frame")].map((node) => node.getBoundingClientRect());
  const { offsetWidth: width, offsetHeight: height } = tip;
  const clamp = (value, low, high) => Math.max(low, Math.min(value, high));
  const overView = [
    clamp(box.left, frame.left + GAP, frame.right - width - GAP),
    clamp(box.top, frame.top + VIEW_OVERLAYS, frame.bottom - VIEW_OVERLAYS - height),
  ];
  // The picture has numbers of its own, along its top and its bottom.
  const kept = [
    box,
    new DOMRect(frame.left, frame.top, 200, VIEW_OVERLAYS),
    new DOMRect(frame.left, frame.bottom - VIEW_OVERLAYS, frame.width, VIEW_OVERLAYS),
    ...$$(KEPT_CLEAR).filter((node) => node.checkVisibility()).map((node) => node.getBoundingClientRect()),
  ];
  const hides = ([x, y]) => kept.filter((r) => x < r.right && r.left < x + width && y < r.bottom && r.top < y + height).length;
  const beside = [(owner.closest("aside") ?? owner).getBoundingClientRect().right + GAP, box.top];
  const places = [beside, [box.left, box.bottom + GAP], [box.left, box.top - GAP - height], overView]
    .map(([x, y]) => [clamp(x, GAP, innerWidth - width - GAP), clamp(y, GAP, innerHeight - height - GAP)]);
  return places.reduce((best, place) => (hides(place) < hides(best) ? place : best));
}

function offerTip(target) {
  hideTip();
  const owner = target.closest?.("[data-tip]");
  if (!owner?.dataset.tip) return;
  timer = setTimeout(() => {
    setText(tip, owner.dataset.tip);
    Object.assign(tip, { hidden: false, style: "left: 0; top: 0" });
    const [left, top] = clearPlace(owner);
    Object.assign(tip.style, { left: `${left}px`, top: `${top}px` });
  }, TIP_DELAY_MS);
}

for (const owner of $$("[data-tip]")) {
  (owner.querySelector("input, textarea, select") ?? owner).ariaDescription = owner.dataset.tip;
}
addEventListener("pointerover", (event) => event.pointerType !== "touch" && !event.buttons && offerTip(event.target));
addEventListener("focusin", (event) => !clicked && offerTip(event.target));
addEventListener("pointerdown", () => {
  clicked = true;
  hideTip();
});

// A list that kept the focus after a click would swallow the shortcuts.
addEventListener("change", ({ target }) => clicked && target.matches("select") && target.blur());

$("#help").onclick = () => $("#keys").showModal();

addEventListener("keydown", (event) => {
  hideTip();
  if (event.key === "Tab") clicked = false;
  const typing = event.target.matches?.('input[type="number"], input[type="text"], textarea, select');
  if (typing || $("dialog[open]") || event.altKey) return;
  if (event.ctrlKey || event.metaKey) {
    if (event.key.toLowerCase() === "z" && !event.repeat) $(event.shiftKey ? "#redo" : "#undo").click();
    return;
  }
  if (event.key === "Escape" && !$("#particle").hidden) send("select", { index: null });
  // Space works the control that was tabbed to, but not one that was merely clicked last.
  const pressable = event.target.matches?.('button, summary, input[type="checkbox"]');
  if (event.key === " " && pressable && !clicked) return;
  const way = STEERING[event.key.toLowerCase()];
  if (way && !event.repeat) send("steer", { right: way[0], up: way[1] });
  const selector = SHORTCUTS[event.key.toLowerCase()];
  if (!selector || (event.repeat && selector !== "#step")) return;
  event.preventDefault();
  if (event.key === " " && pressable) event.target.blur();
  if ($(selector).offsetParent) $(selector).click();
});
