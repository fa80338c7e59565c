// The charts, drawn as SVG at the size of their boxes so that labels stay readable on a phone.

import { DAY_NAMES, calendarDay, clockTime, energy, energyRange, power, svg } from "./elements.js";

const SLOT_MS = 1800e3;
const HINT = "Past slots show the forecast that stood at the start of their day.";

export const line = (kind, x1, y1, x2, y2) => svg("line", { class: kind, x1, y1, x2, y2 });
const label = (kind, x, y, text) => svg("text", { class: kind, x, y }, text);
export const through = (points) => points.map(([x, y]) => `${x.toFixed(1)},${y.toFixed(1)}`).join("L");

// A value axis from 0 in round steps. Returns the scale, and the grid with its labels.
export function valueAxis(highest, unit, { left, right, top, bottom }) {
  const magnitude = 10 ** Math.floor(Math.log10(highest / 4));
  const step = magnitude * [1, 2, 5, 10].find((factor) => factor * magnitude * 4.5 >= highest);
  const y = (value) => bottom - ((bottom - top) * value) / highest;
  const grid = [label("right", left - 6, top - 12, unit)];
  for (let i = 0; i * step <= highest; i++) {
    const text = String(Number((i * step).toPrecision(6)));
    grid.push(line("grid", left, y(i * step), right, y(i * step)), label("right", left - 6, y(i * step) + 4, text));
  }
  return [y, grid];
}

// Returns a function from a position in slots to pixels. Night slots are narrower, to save room on a phone.
function slotScale(slots, { left, right }, nightWidth, standby_w) {
  const edges = [0];
  for (const slot of slots) edges.push(edges.at(-1) + (slot.p90_w || slot.measured_w > standby_w ? 1 : nightWidth));
  return (position) => {
    const i = Math.min(Math.floor(position), slots.length - 1);
    return left + ((right - left) * (edges[i] + (position - i) * (edges[i + 1] - edges[i]))) / edges.at(-1);
  };
}

// The indexes of each run of consecutive slots that pass the test; a gap stays a gap.
export function runsOf(slots, test) {
  const runs = [[]];
  slots.forEach((slot, i) => (test(slot) ? runs.at(-1).push(i) : runs.push([])));
  return runs.filter((run) => run.length);
}

// Lines for the estimated power of curtailed or unmeasured slots, joined to the measured slots beside them.
function possibleLines(slots, point) {
  const watts = (i) => slots[i]?.possible_w ?? slots[i]?.measured_w ?? null;
  return runsOf(slots, (slot) => slot.possible_w !== null).map((run) => {
    const joined = [run[0] - 1, ...run, run.at(-1) + 1].filter((i) => watts(i) !== null);
    return svg("path", { class: "possible", d: `M${through(joined.map((i) => point(i, watts(i))))}` });
  });
}

export function timeAxis(days, x, { top, bottom }, wide) {
  const marks = [];
  let first = 0;
  days.forEach((day, d) => {
    if (d) marks.push(line("grid", x(first), top - 22, x(first), bottom));
    const name = wide ? `${DAY_NAMES[d]}, ${calendarDay(day.date)}` : DAY_NAMES[d];
    marks.push(label("day", x(first + day.slots.length / 2), top - 12, name));
    day.slots.forEach((slot, i) => {
      const [hour, minute] = clockTime(slot.start).split(":").map(Number);
      if (minute >= 30 || !hour || hour % 6) return;
      const text = wide ? `${String(hour).padStart(2, "0")}:00` : String(hour);
      marks.push(label("", x(first + i - minute / 30), bottom + 17, text));
    });
    first += day.slots.length;
  });
  return marks;
}

function describe(slot, wasForecast) {
  const measured = slot.measured_w === null ? "" : ` · measured ${power(slot.measured_w)}`;
  const cause = slot.limited ? "held back" : "a source was silent";
  const possible = slot.possible_w === null ? "" : `, ${cause}: about ${power(slot.possible_w)} possible`;
  const when = `${calendarDay(slot.start, { weekday: "short" })} ${clockTime(slot.start)}`;
  if (!wasForecast) return `${when}${measured}${possible}`;
  return `${when}${measured}${possible} · forecast ${power(slot.power_w)} (${power(slot.p10_w)} to ${power(slot.p90_w)})`;
}

// The plotting area of a chart over time in this box, and whether the box is wide enough for long labels.
export function frameOf(box) {
  const wide = box.clientWidth > 600;
  return [{ left: 32, right: box.clientWidth, top: 30, bottom: wide ? 280 : 210 }, wide];
}

// Lets the pointer and the arrow keys select one of `count` slots. `show` gets its index, or undefined for none.
// The selection is stored on the chart's element, so that it survives a redraw.
export function choosable(box, { count, x, now }, show) {
  const choose = (index) => {
    box.chosen = index === undefined ? index : Math.min(Math.max(index, 0), count - 1);
    show(box.chosen);
  };
  box.onpointerdown = box.onpointermove = (event) =>
    choose(Array.from({ length: count }).findLastIndex((_, i) => x(i) <= event.clientX - box.getBoundingClientRect().left));
  box.onpointerleave = (event) => event.pointerType === "mouse" && choose();
  box.onblur = () => choose();
  box.onkeydown = (event) => {
    const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (step) choose((box.chosen ?? Math.floor(now)) + step);
  };
  choose(box.chosen);
}

export function drawPower(box, readout, data) {
  const slots = data.days.flatMap((day) => day.slots);
  const [frame, wide] = frameOf(box);
  const capacity = data.site.capacity_w;
  const values = slots.flatMap((slot) => [slot.p90_w, slot.measured_w, slot.possible_w]);
  const highest = 1.05 * Math.max(capacity / 5, data.power_w, ...values);
  const [divisor, unit] = highest < 1e6 ? [1e3, "kW"] : [1e6, "MW"];
  const [y, grid] = valueAxis(highest / divisor, unit, frame);
  const x = slotScale(slots, frame, wide ? 1 : 0.3, highest / 50);
  const point = (i, watts) => [x(i + 0.5), y(watts / divisor)];
  const firstForecast = data.days[0].was_forecast === false ? data.days[0].slots.length : 0;
  const series = (field) => slots.map((slot, i) => point(i, slot[field])).slice(firstForecast);
  const runs = runsOf(slots, (slot) => slot.measured_w !== null)
    .map((run) => run.map((i) => point(i, slots[i].measured_w)));
  const now = (Date.parse(data.time) - Date.parse(slots[0].start)) / SLOT_MS;
  const cursor = svg("g", {});

  box.replaceChildren(
    svg("svg", { class: "plot", height: frame.bottom + 22, "aria-hidden": "true" },
      svg("linearGradient", { id: "glow", gradientUnits: "userSpaceOnUse", x2: 0, y1: frame.top, y2: frame.bottom },
        svg("stop", { offset: 0, "stop-opacity": 0.85 }), svg("stop", { offset: 1, "stop-opacity": 0.35 })),
      runsOf(slots, (slot) => slot.limited).map((run) => svg("rect", {
        class: "limited", x: x(run[0]), y: frame.top, width: x(run.at(-1) + 1) - x(run[0]), height: frame.bottom - frame.top,
      })),
      grid,
      timeAxis(data.days, x, frame, wide),
      svg("path", { class: "band", d: `M${through([...series("p90_w"), ...series("p10_w").reverse()])}Z` }),
      runs.map((run) => svg("path", {
        fill: "url(#glow)", d: `M${run[0][0]},${frame.bottom}L${through(run)}V${frame.bottom}Z`,
      })),
      svg("path", { class: "forecast", d: `M${through(series("power_w"))}` }),
      runs.map((run) => svg("path", { class: "measured", d: `M${through([run[0], ...run])}` })),
      possibleLines(slots, point),
      line("now", x(now), frame.top, x(now), frame.bottom),
      data.power_w !== null && svg("circle", { class: "live", cx: x(now), cy: y(data.power_w / divisor), r: 5.5 }),
      cursor),
  );

  choosable(box, { count: slots.length, x, now }, (index) => {
    const slot = slots[index];
    readout.textContent = slot ? describe(slot, index >= firstForecast) : HINT;
    cursor.replaceChildren();
    if (!slot) return;
    const [cx, cy] = point(index, index >= firstForecast ? slot.power_w : slot.measured_w);
    cursor.append(line("cursor", cx, frame.top, cx, frame.bottom), svg("circle", { class: "point", cx, cy, r: 4.5 }));
  });
}

export function drawRecord(box, days, whyEstimated = "held back or not measured") {
  const frame = { left: 32, right: box.clientWidth, top: 24, bottom: box.clientHeight - 20 };
  const highest = 1.05 * Math.max(0.1, ...days.flatMap((day) => [day.measured_kwh + day.estimated_kwh, day.p90_kwh]));
  const [divisor, unit] = highest < 1e3 ? [1, "kWh"] : [1e3, "MWh"];
  const [scale, grid] = valueAxis(highest / divisor, unit, frame);
  const y = (kwh) => scale(kwh / divisor);
  const pitch = (frame.right - frame.left) / Math.max(days.length, 7);
  const width = Math.min(pitch * 0.68, 30);
  const every = Math.ceil(64 / pitch);
  const marks = days.map((day, i) => {
    const x = frame.left + pitch * (i + 0.5);
    const bar = (kind, from, to) =>
      svg("rect", { class: kind, x: x - width / 2, y: y(to), width, height: y(from) - y(to), rx: 2.5 });
    return svg("g", {},
      svg("title", {}, `${calendarDay(day.day)}: measured ${energy(day.measured_kwh)}, `
        + (day.estimated_kwh ? `about ${energy(day.estimated_kwh)} more ${whyEstimated}, ` : "")
        + `forecast ${energy(day.forecast_kwh)} (${energyRange(day)})`),
      day.estimated_kwh && bar("estimated", day.measured_kwh, day.measured_kwh + day.estimated_kwh),
      bar("bar", 0, day.measured_kwh),
      line("whisker", x, y(day.p10_kwh), x, y(day.p90_kwh)),
      svg("circle", { class: "point", cx: x, cy: y(day.forecast_kwh), r: Math.min(width / 2, 4) }),
      i % every === 0 && x < frame.right - 18 && label("", x, frame.bottom + 16, calendarDay(day.day)));
  });
  const summary = `Measured and forecast energy on the last ${days.length} scored days`;
  box.replaceChildren(svg("svg", { class: "plot", height: box.clientHeight, role: "img", "aria-label": summary }, grid, marks));
}

const percentOf = (full) => (value) => `${Math.min((100 * value) / (full || 1), 100)}%`;

// One day of the week: a column up to the expected energy, and a whisker over its range.
export function dayColumn(full, day) {
  const share = percentOf(full);
  const y = (kwh) => share((full || 1) - kwh);
  return svg("svg", { class: "plot", "aria-hidden": "true" },
    svg("rect", { class: "column", y: y(day.kwh), width: "100%", height: share(day.kwh), rx: 4 }),
    line("whisker", "50%", y(day.p10_kwh), "50%", y(day.p90_kwh)),
    svg("circle", { class: "point", cx: "50%", cy: y(day.kwh), r: 4 }));
}

export function pairedBars(full, theirs, ours) {
  const share = percentOf(full);
  return svg("svg", { class: "pair", "aria-hidden": "true" },
    svg("rect", { class: "theirs", width: share(theirs), height: 5, rx: 2.5 }),
    svg("rect", { class: "ours", y: 7, width: share(ours), height: 5, rx: 2.5 }));
}

// A bar for what was measured, over the forecast's range, with a mark at the forecast.
export function gauge(full, measured, low, expected, high) {
  const share = percentOf(full);
  return svg("svg", { class: "gauge", "aria-hidden": "true" },
    svg("rect", { class: "track", y: 4, width: "100%", height: 6, rx: 3 }),
    svg("rect", { class: "range", x: share(low), y: 1, width: share(high - low), height: 12, rx: 4 }),
    svg("rect", { class: "done", y: 4, width: share(measured ?? 0), height: 6, rx: 3 }),
    line("mark", share(expected), 1, share(expected), 13));
}
