// The timeline under the view.
import { $, element, fill, numberIn, showIn } from "./dom.js";
import { on, retell, send, sendLatest } from "./link.js";

const OWN_MOVE_MS = 500;

const slider = $("#timeline");
let span = { first: 0, last: 0 };
let movedAt = -Infinity;
let settle = 0;

const shareOf = (time) => (span.last > span.first ? (time - span.first) / (span.last - span.first) : 1);

slider.oninput = () => {
  const share = slider.value / slider.max;
  movedAt = performance.now();
  fill(slider);
  sendLatest("seek", { time: share < 1 ? span.first + share * (span.last - span.first) : null });
};
$("#branch").onclick = () => send("branch");
$("#go").onfocus = ({ target }) => target.select();
$("#go").onblur = () => retell("timeline");
$("#go").onchange = ({ target }) => {
  send("go", { time: numberIn(target) });
  target.blur();
};
$("#present").onclick = () => send("seek", { time: null });

function placeThumb() {
  // While the user moves the thumb, the server's answers lag behind it.
  clearTimeout(settle);
  if (performance.now() - movedAt < OWN_MOVE_MS) {
    settle = setTimeout(placeThumb, OWN_MOVE_MS);
    return;
  }
  slider.value = shareOf(span.now) * slider.max;
  fill(slider);
}

function placeMarks() {
  for (const mark of $("#marks").children) mark.style.left = `${100 * shareOf(mark.time)}%`;
}

on("timeline", (timeline) => {
  span = timeline;
  const [now, last] = [span.now, span.last].map((time) => time.toFixed(span.last < 100 ? 2 : 1));
  showIn($("#go"), now);
  $("#span").textContent = `/ ${last} s`;
  slider.ariaValueText = `${now} of ${last} s`;
  placeThumb();
  placeMarks();
});

on("marks", (marks) => {
  $("#marks").replaceChildren(...marks.map(({ time, text, kind }) => {
    const mark = element("span", { time, className: kind, role: "img", ariaLabel: text });
    mark.dataset.tip = text;
    mark.onclick = () => send("seek", { time });
    return mark;
  }));
  placeMarks();
});
