// The home's part of the page: load under the sun, the surplus between them, and the load's track record.

import { choosable, drawRecord, frameOf, gauge, line, runsOf, through, timeAxis, valueAxis } from "./charts.js";
import {
  calendarDay, clockTime, energy, energyParts, energyRange, figure, find, html, power, quiet, scoreFigures, svg,
} from "./elements.js";

const SLOT_MS = 1800e3;
const HINT = "Measured up to now, and expected from then on. Surplus is counted before any battery.";

const band = (state, name) => ({
  kwh: state[`${name}_kwh`], p10_kwh: state[`${name}_p10_kwh`], p90_kwh: state[`${name}_p90_kwh`],
});

function totals({ state }) {
  const names = ["load_today", "surplus_today", "load_tomorrow", "surplus_tomorrow"]
    .filter((name) => state[`${name}_kwh`] !== null);
  const full = 1.05 * Math.max(...names.map((name) => state[`${name}_p90_kwh`]));
  return names.map((name) => {
    const [what, day] = name.split("_");
    const total = band(state, name);
    const left = day === "today" ? state[`${what}_remaining_kwh`] : total.kwh;
    return html("div", { class: what },
      html("h3", {}, `${what === "load" ? "Load" : "Surplus"} ${day}`),
      figure(energyParts(total.kwh)),
      gauge(full, total.kwh - left, total.p10_kwh, total.kwh, total.p90_kwh),
      total.p90_kwh > total.p10_kwh && quiet(`Likely ${energyRange(total)}`),
      day === "today" && quiet(left ? `${energy(left, total.kwh)} still to come` : "No more expected"));
  });
}

// One row for each slot: what was measured before now, and what is expected from now on.
function rowsOf({ days, home }, present) {
  return days.flatMap((day) => day.slots).map((slot, i) => {
    const [sun, load] = i < present ? [slot.possible_w ?? slot.measured_w, home.measured_w[i]] : [slot.power_w, home.power_w[i]];
    return {
      start: slot.start, past: i < present, sun, load, surplus: home.surplus_w[i],
      expected: home.power_w[i], low: home.p10_w[i], high: home.p90_w[i],
    };
  });
}

function describe({ start, past, sun, load, surplus, expected, low, high }) {
  const parts = past
    ? [sun !== null && `sun ${power(sun)}`, load === null ? "load not measured" : `load ${power(load)}`,
      expected !== null && `expected ${power(expected)}`,
      sun !== null && load !== null && `surplus ${power(Math.max(sun - load, 0))}`]
    : [`sun ${power(sun)}`, load !== null && `load ${power(load)} (${power(low)} to ${power(high)})`,
      surplus !== null && `expected surplus ${power(surplus)}`];
  return [`${calendarDay(start, { weekday: "short" })} ${clockTime(start)}`, ...parts].filter(Boolean).join(" · ");
}

function drawChart(box, readout, data) {
  const now = (Date.parse(data.time) - Date.parse(data.days[0].slots[0].start)) / SLOT_MS;
  const rows = rowsOf(data, Math.floor(now));
  const [frame, wide] = frameOf(box);
  const highest = 1.05 * Math.max(100, ...rows.flatMap((row) => [row.sun, row.load, row.high]));
  const [divisor, unit] = highest < 1e6 ? [1e3, "kW"] : [1e6, "MW"];
  const [y, grid] = valueAxis(highest / divisor, unit, frame);
  const x = (position) => frame.left + ((frame.right - frame.left) * position) / rows.length;
  const point = (i, watts) => [x(i + 0.5), y(watts / divisor)];
  const points = (run, watts) => run.map((i) => point(i, watts(rows[i])));
  const lines = (kind, test, watts) => runsOf(rows, test).map((run) =>
    svg("path", { class: kind, d: `M${through(points([run[0], ...run], watts))}` }));
  const areas = (kind, test, upper, lower) => runsOf(rows, test).map((run) =>
    svg("path", { class: kind, d: `M${through([...points(run, upper), ...points(run, lower).reverse()])}Z` }));
  const cursor = svg("g", {});
  box.replaceChildren(
    svg("svg", { class: "plot", height: frame.bottom + 22, "aria-hidden": "true" },
      grid,
      timeAxis(data.days, x, frame, wide),
      areas("surplus", (row) => row.sun !== null && row.load !== null, (row) => Math.max(row.sun, row.load), (row) => row.load),
      areas("band", (row) => row.high !== null, (row) => row.high, (row) => row.low),
      lines("measured", (row) => row.sun !== null, (row) => row.sun),
      lines("forecast", (row) => row.expected !== null, (row) => row.expected),
      lines("used", (row) => row.past && row.load !== null, (row) => row.load),
      line("now", x(now), frame.top, x(now), frame.bottom),
      cursor));
  choosable(box, { count: rows.length, x, now }, (i) => {
    readout.textContent = i === undefined ? HINT : describe(rows[i]);
    cursor.replaceChildren(...(i === undefined ? [] : [line("cursor", x(i + 0.5), frame.top, x(i + 0.5), frame.bottom)]));
  });
}

// Fill in all but the charts, which `drawHomeCharts` draws once their boxes have a size.
export function showHome({ home }) {
  find("#home").hidden = find("#load-record").hidden = !home.state;
  find("#no-load").hidden = Boolean(home.state);
  find("#no-load").textContent = home.advice ?? "";
  if (!home.state) return;
  const { note, load_energy_error_pct: error, load_skill_pct: skill, load_coverage_pct: coverage } = home.state;
  find("#home-totals").replaceChildren(...totals(home));
  find("#home-note").textContent = note;
  find("#load-scores").replaceChildren(...scoreFigures(error, skill, coverage));
}

export function drawHomeCharts(data) {
  const { state, record } = data.home;
  if (!state) return;
  drawChart(find("#home-chart"), find("#home-readout"), data);
  if (record.length) drawRecord(find("#load-chart"), record, "not measured");
  else find("#load-chart").replaceChildren(quiet("The first score comes after two whole days of load."));
}
