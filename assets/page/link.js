// The conversation with the server. One question is open at a time, and commands made meanwhile
// go with the next, so a busy server gets the latest value of a slider and never a backlog.
import { notify } from "./dom.js";

const POLL_MS = 125;
const SILENCE_MS = 8000;

const listeners = {};
const status = {};
const untold = new Set();
let model = null;
let commands = [];
let asked = 0;
let askedAt = 0;
let waiting = false;
let timer = 0;
let seen = 0;

/** Calls `listener` with a part of the status whenever that part changes. */
export function on(part, listener) {
  (listeners[part] ??= []).push(listener);
}

function tell(part, value) {
  for (const listener of listeners[part] ?? []) listener(value);
}

/** `merge(earlier)` returns the arguments to send in place of an unsent command of this kind. */
export function send(action, args = {}, merge = null) {
  const last = commands.at(-1);
  if (merge && last?.action === action && last.name === args.name) {
    commands[commands.length - 1] = { action, ...merge(last) };
  } else {
    commands.push({ action, ...args });
  }
  ask();
}

export const sendLatest = (action, args) => send(action, args, () => args);

/** Shows the server's value again, in a control that was left without a change. */
export function retell(part) {
  untold.add(part);
}

export function acknowledge(number) {
  seen = number;
  if (!document.hidden) model.send_msg({ seen, commands: [] });
}

function ask() {
  if (!model || waiting || (document.hidden && !commands.length)) return;
  clearTimeout(timer);
  [waiting, askedAt] = [true, performance.now()];
  model.send_msg({ seen, commands, ask: ++asked });
  if (commands.length) untold.add("settings").add("run");
  commands = [];
}

function receive(message) {
  if (message.picture) return tell("picture", message);
  waiting = false;
  Object.assign(status, message.status);
  for (const part of Object.keys(message.status)) untold.add(part);
  for (const error of message.errors) notify(error, { bad: true });
  for (const number of message.downloads) tell("download", number);
  for (const part of [...untold]) {
    // With commands still to go, these would put a control back to where it just was.
    if (commands.length && (part === "settings" || part === "run")) continue;
    untold.delete(part);
    tell(part, status[part]);
  }
  if (commands.length) ask();
  else timer = setTimeout(ask, POLL_MS);
}

export async function connect() {
  model = await window.linked.promise;
  model.on("msg:custom", receive);
  document.addEventListener("visibilitychange", ask);
  setInterval(() => {
    if (!waiting || performance.now() - askedAt < SILENCE_MS) return;
    tell("activity", "The server does not answer. If it was stopped, start it and reload.");
    untold.add("activity");
  }, 1000);
  ask();
}
