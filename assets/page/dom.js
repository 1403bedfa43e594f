// Text from the server or from a user's file only ever enters the page as text.

export const $ = (selector) => document.querySelector(selector);
export const $$ = (selector) => [...document.querySelectorAll(selector)];

export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

/** Sets text in which h_g and τ_U get their subscripts. */
export function setText(node, text) {
  const parts = text.split(/(?<=[τh])_([gUD])\b/);
  node.replaceChildren(...parts.map((part, i) => (i % 2 ? element("sub", {}, part) : part)));
}

export const pressed = (node) => node.getAttribute("aria-pressed") === "true";
export const setPressed = (node, on) => node.setAttribute("aria-pressed", on);
export const numberIn = (node) => (node.value === "" ? null : Number(node.value));

/** Colours a slider's track up to its thumb. */
export function fill(slider) {
  const share = (slider.value - slider.min) / (slider.max - slider.min);
  slider.style.setProperty("--filled", `${100 * share}%`);
}

/** A message over the view. Bad news stays until it is dismissed. */
export function notify(text, { bad = false, stay = bad } = {}) {
  const board = $("#notices");
  const old = [...board.querySelectorAll(".message")];
  for (const [i, notice] of old.entries()) {
    if (notice.firstChild.textContent === text || i < old.length - 2) notice.remove();
  }
  const close = element("button", { className: "quiet", ariaLabel: "Dismiss" }, "✕");
  const className = bad ? "message bad" : "message";
  const notice = element("div", { className }, element("span", {}, text), close);
  close.onclick = () => notice.remove();
  board.append(notice);
  if (!stay) setTimeout(() => notice.remove(), 12000);
}

export function progressBar(title, ...extras) {
  const bar = element("div", {}, title, element("progress", { ariaLabel: title }), ...extras);
  $("#notices").append(bar);
  return bar;
}
