// Curves with their range as a band, as SVG: a prediction, or a model beside measurements.
import { shape } from "./dom.js";

const [LEFT, RIGHT, TOP, BOTTOM] = [52, 448, 22, 184];

/** Round ticks that span zero and the values, and where a value lies between two pixels. */
function axis(values, from, to) {
  const [least, most] = [Math.min(0, ...values), Math.max(0, ...values)];
  const span = most - least || 1;
  const step = [1, 2, 5, 10].map((digit) => digit * 10 ** Math.floor(Math.log10(span / 5))).find((each) => span / each <= 5);
  const [first, last] = [Math.floor(least / step), Math.max(Math.ceil(most / step), 1)];
  const ticks = Array.from({ length: last - first + 1 }, (_, i) => Number(((first + i) * step).toPrecision(6)));
  return [ticks, (value) => from + ((to - from) * (value / step - first)) / (last - first)];
}

const text = (left, top, words, anchor = "middle", more = {}) => shape("text", { x: left, y: top, "text-anchor": anchor, ...more }, words);
const bar = (x, from, to, kind) => shape("path", { class: kind, d: `M${x} ${from}h-4h8h-4V${to}h-4h8` });

const frame = ([across, x], [up, y], labels, key) => [
  ...up.flatMap((tick) => [shape("path", { class: "grid", d: `M${LEFT} ${y(tick)}H${RIGHT}` }), text(LEFT - 6, y(tick) + 4, tick, "end")]),
  ...across.map((tick) => text(x(tick), BOTTOM + 15, tick)),
  text((LEFT + RIGHT) / 2, BOTTOM + 31, labels[0]),
  text(-(TOP + BOTTOM) / 2, 12, labels[1], "middle", { transform: "rotate(-90)" }),
  text(RIGHT, 11, key, "end"),
];

/** Whole decades that span the values, all of which are above 0. */
function logAxis(values, from, to) {
  const [first, last] = [Math.floor(Math.log10(Math.min(...values))), Math.ceil(Math.log10(Math.max(...values)))];
  const ticks = Array.from({ length: last - first + 1 }, (_, i) => Number(`1e${first + i}`));
  return [ticks, (value) => from + ((to - from) * (Math.log10(value) - first)) / (last - first)];
}

/** A point is [x, mean, error], and a line's row is [x, y, low, high]. */
export function drawComparison(svg, { points, labels, is_logarithmic }, lines, key) {
  const rows = lines.flatMap((line) => line.rows);
  const [across, x] = (is_logarithmic ? logAxis : axis)([...points, ...rows].map(([at]) => at), LEFT, RIGHT);
  const [up, y] = axis([...points.flatMap(([, mean, error]) => [mean - error, mean + error]), ...rows.flatMap((row) => row.slice(2))], BOTTOM, TOP);
  const path = (some, column) => some.map((row) => `${x(row[0])},${y(row[column])}`).join(" ");
  const pieces = lines.flatMap((line) => (line.is_joined ? [line.rows] : line.rows.map((row) => [row])));
  svg.replaceChildren(
    ...frame([across, x], [up, y], labels, `Dots: measured. ${rows.length ? key : ""}`),
    ...pieces.flatMap((some) => [
      shape("polygon", { class: some.length > 1 ? "" : "alone", points: `${path(some, 2)} ${path(some.toReversed(), 3)}` }),
      some.length === 1 ? bar(x(some[0][0]), y(some[0][1]), y(some[0][1]), "") : shape("polyline", { points: path(some, 1) }),
    ]),
    ...points.flatMap(([at, mean, error]) => [
      ...(error ? [bar(x(at), y(mean - error), y(mean + error), "measured")] : []),
      shape("circle", { class: "measured", cx: x(at), cy: y(mean), r: 2 }),
    ]),
  );
}

export function drawCurve(svg, results) {
  const points = results
    .filter((each) => each.speed_um_per_s !== null)
    .map((each) => ({ hertz: each.frequency_Hz, speed: each.speed_um_per_s, error: each.speed_error, low: each.speed_low, high: each.speed_high, ...each }))
    .sort((a, b) => a.hertz - b.hertz);
  svg.toggleAttribute("hidden", !points.length);
  const aside = points.some((p) => p.drifts_sideways) ? points : [];
  const [across, x] = axis(points.map((p) => p.hertz), LEFT, RIGHT);
  const speeds = points.flatMap((p) => [p.low, p.high]);
  const [up, y] = axis([...speeds, ...aside.flatMap((p) => [p.sideways_low, p.sideways_high])], BOTTOM, TOP);
  const path = (some, key) => some.map((p) => `${x(p.hertz)},${y(p[key])}`).join(" ");
  const band = (some, low, high, kind) => shape("polygon", { class: kind, points: `${path(some, low)} ${path(some.toReversed(), high)}` });
  const stepOut = results[0].step_out_Hz ?? Infinity;
  const key = `Band: range. Line: as set up.${aside.length ? " Dashed: sideways." : ""}${points.every((p) => p.steady) ? "" : " Hollow: not yet steady."}`;
  svg.replaceChildren(
    ...frame([across, x], [up, y], ["frequency (Hz)", `${results[0].rows[0][0].toLowerCase()} (µm/s)`], key),
    ...(stepOut > across.at(-1) ? [] : [
      shape("path", { class: "guide", d: `M${x(stepOut)} ${TOP}V${BOTTOM}` }),
      text(x(stepOut) - 4, BOTTOM - 5, "step-out", "end"),
    ]),
    band(points, "low", "high", points.length > 1 ? "" : "alone"),
    ...(aside.length ? [band(aside, "sideways_low", "sideways_high", "aside")] : []),
    shape("polyline", { points: path(points, "speed") }),
    ...(aside.length ? [shape("polyline", { points: path(aside, "sideways_um_per_s"), "stroke-dasharray": "4 3" })] : []),
    ...points.flatMap(({ hertz, speed, error, steady, rows }) => [
      bar(x(hertz), y(speed - error), y(speed + error), "bar"),
      shape("circle", { class: steady ? "" : "open", cx: x(hertz), cy: y(speed), r: 2.5 }, shape("title", {}, `${hertz} Hz: ${rows[0][1]}`)),
    ]),
  );
}
