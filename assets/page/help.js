// Keyboard shortcuts, and tooltips that also appear for a control reached by the keyboard.
import { $, $$, setText } from "./dom.js";
import { send } from "./link.js";

const TIP_DELAY_MS = 600;
const SHORTCUTS = {
  " ": "#play", ".": "#step", n: "#noise", t: "#twins", s: "#snapshot", r: "#record", f: "#follow",
  1: '[data-view="top"]', 2: '[data-view="side"]', 3: '[data-view="3d"]', "?": "#help",
};

const tip = $("#tip");
let timer = 0;
let clicked = false;

function hideTip() {
  clearTimeout(timer);
  tip.hidden = true;
}

function offerTip(target) {
  hideTip();
  const owner = target.closest?.("[data-tip]");
  if (!owner?.dataset.tip) return;
  timer = setTimeout(() => {
    setText(tip, owner.dataset.tip);
    Object.assign(tip, { hidden: false, style: "left: 0; top: 0" });
    const box = owner.getBoundingClientRect();
    const below = box.bottom + 6 + tip.offsetHeight < innerHeight;
    tip.style.left = `${Math.min(box.left, innerWidth - tip.offsetWidth - 8)}px`;
    tip.style.top = `${below ? box.bottom + 6 : box.top - 6 - tip.offsetHeight}px`;
  }, TIP_DELAY_MS);
}

for (const owner of $$("[data-tip]")) {
  (owner.querySelector("input, select") ?? owner).ariaDescription = owner.dataset.tip;
}
addEventListener("pointerover", (event) => offerTip(event.target));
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
  const typing = event.target.matches?.('input[type="number"], input[type="text"], select');
  if (typing || $("#keys").open || event.ctrlKey || event.metaKey || event.altKey) return;
  if (event.key === "Escape" && !$("#particle").hidden) send("select", { index: null });
  // Space works the control that was tabbed to, but not one that was merely clicked last.
  const pressable = event.target.matches?.('button, summary, input[type="checkbox"]');
  if (event.key === " " && pressable && !clicked) return;
  const selector = SHORTCUTS[event.key.toLowerCase()];
  if (!selector || (event.repeat && selector !== "#step")) return;
  event.preventDefault();
  if (event.key === " " && pressable) event.target.blur();
  if ($(selector).offsetParent) $(selector).click();
});
