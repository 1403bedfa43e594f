// Text from the server or from a user's file only ever enters the page as text.

export const $ = (selector) => document.querySelector(selector);
export const $$ = (selector) => [...document.querySelectorAll(selector)];

export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

/** An element of SVG. */
export function shape(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

/** What the browser keeps under a name, or sets it. A frame in another site's page may keep nothing. */
export function stored(name, text = null) {
  try {
    return text === null ? localStorage.getItem(name) : localStorage.setItem(name, text);
  } catch {
    return null;
  }
}

export const downloadLink = ({ name, url }) => element("a", { href: url, download: name }, name);

/** Sets text in which h_g and τ_U get their subscripts, and no line ends between a number and its unit. */
export function setText(node, text) {
  const parts = text.split(/(?<=τ|\bh)(_[gUD])\b|((?:lag |t = |at )?[\d.]+(?: ± [\d.]+)? (?:s|Hz|µm[²/s]*)(?![a-z]))/);
  const nodeOf = (part, i) => [part, element("sub", {}, part.slice(1)), element("span", { className: "together" }, part)][i % 3];
  node.replaceChildren(...parts.flatMap((part, i) => (part ? [nodeOf(part, i)] : [])));
  return node;
}

/** Shows the server's value in a box, unless the user is typing there. */
export function showIn(input, value) {
  if (document.activeElement !== input) input.value = value ?? "";
}

/** Shows a line of text, or hides its node if there is none. */
export const say = (selector, text) => Object.assign($(selector), { hidden: !text, textContent: text ?? "" });

export const tableRow = (tag, cells) => element("tr", {}, ...cells.map((cell) => element(tag, {}, cell)));

/** With no share, the bar says only that something is going on. */
export function showProgress(bar, share) {
  if (share === null) bar.removeAttribute("value");
  else bar.value = share;
}

// The second click of a double click must not act again, nor on what the first one uncovered.
const DOUBLE_MS = 500;
const DOUBLE_PIXELS = 8;
let presses = [];
addEventListener("pointerdown", (event) => { presses = [presses.at(-1), event]; }, true);

/** Whether the pointer's last press was the second of a double click. */
export function isSecondPress() {
  const [first, second] = presses;
  if (!first || second.timeStamp - first.timeStamp > DOUBLE_MS) return false;
  return Math.hypot(second.clientX - first.clientX, second.clientY - first.clientY) < DOUBLE_PIXELS;
}

addEventListener("click", (event) => {
  const [first, second] = presses.map((press) => press?.target.closest("button"));
  if (event.detail > 1 && isSecondPress() && second && (first !== second || second.id === "reset")) event.stopPropagation();
}, true);

export const pressed = (node) => node.getAttribute("aria-pressed") === "true";
export const setPressed = (node, on) => node.setAttribute("aria-pressed", on);
export const numberIn = (node) => (node.value === "" ? null : Number(node.value));

/** Colours a slider's track up to its thumb. */
export function fill(slider) {
  const share = (slider.value - slider.min) / (slider.max - slider.min);
  slider.style.setProperty("--filled", `${100 * share}%`);
}

/** Once the user does something else, bad news about the last thing is out of date. */
export function clearBadNews() {
  for (const notice of $$("#notices .bad")) notice.remove();
}

/** A message over the view, for as long as it takes to read it, or until it is dismissed. */
export function notify(text, { bad = false, stay = false } = {}) {
  const board = $("#notices");
  const old = [...board.querySelectorAll(".message")];
  for (const [i, notice] of old.entries()) {
    if (notice.dataset.text === text || i < old.length - 2) notice.remove();
  }
  const close = element("button", { className: "quiet", ariaLabel: "Dismiss" }, "✕");
  const className = bad ? "message bad" : "message";
  const words = text.split(/(?<=(?:Height|height) h)(_g)\b/).map((part, i) => (i % 2 ? element("sub", {}, "g") : part));
  const notice = element("div", { className }, element("span", {}, ...words), close);
  notice.dataset.text = text;
  close.onclick = () => notice.remove();
  board.append(notice);
  if (!stay) setTimeout(() => notice.remove(), 8000 + 60 * text.length);
}

export function progressBar(title, ...extras) {
  const bar = element("div", {}, title, element("progress", { ariaLabel: title }), ...extras);
  $("#notices").append(bar);
  return bar;
}
