// Fills the page from overview.json and keeps it fresh.

import { drawPower, drawRecord, gauge } from "./charts.js";
import {
  DAY_NAMES, calendarDay, clockTime, energy, energyParts, energyRange, find, html, power, powerParts,
} from "./elements.js";

const REFRESH_MS = 10e3;
const INVERTER = {
  producing: ["good", "Producing"],
  waiting: ["good", "Waiting for sun"],
  asleep: ["good", "Asleep"],
  limited: ["warn", "Export limited"],
  fault: ["bad", "Fault"],
  unreachable: ["bad", "Not answering"],
  none: ["idle", "None set up"],
};
const BROKER = { connected: ["good", "Connected"], connecting: ["idle", "Connecting"], "turned off": ["idle", "Turned off"] };

let data = JSON.parse(find("#overview").textContent);
let answering = true;

const quiet = (text) => text && html("p", { class: "quiet" }, text);
const figure = ([value, unit]) => html("p", { class: "figure" }, value, " ", html("small", {}, unit));
const tile = (title, parts, bar, ...notes) =>
  html("div", { class: "card" }, html("h2", {}, title), figure(parts), bar, notes.map(quiet));
const row = (name, value, note) => html("li", {}, name, html("b", {}, value), quiet(note));

function when(iso) {
  const day = DAY_NAMES[data.days.findIndex(({ date }) => iso.startsWith(date))];
  return `${day?.toLowerCase() ?? calendarDay(iso, { year: "numeric" })} ${clockTime(iso)}`;
}

function totals() {
  const { state, days: [yesterday] } = data;
  const [today, tomorrow] = ["today", "tomorrow"].map((name) => ({
    kwh: state[`${name}_kwh`], p10_kwh: state[`${name}_p10_kwh`], p90_kwh: state[`${name}_p90_kwh`],
  }));
  const sofar = state.measured_today_kwh;
  // What is already measured is no longer in doubt.
  const underway = sofar > 0 && !data.days[1].has_gaps;
  const outlook = underway
    ? { kwh: today.kwh, p10_kwh: sofar + state.remaining_p10_kwh, p90_kwh: sofar + state.remaining_p90_kwh } : today;
  const full = 1.05 * Math.max(
    yesterday.measured_kwh, sofar, today.kwh, ...[yesterday, outlook, tomorrow].map((day) => day.p90_kwh));
  const dayGauge = (day, measured) => gauge(full, measured, day.p10_kwh, day.kwh, day.p90_kwh);
  const slot = data.days.flatMap((day) => day.slots).findLast(({ start }) => Date.parse(start) <= Date.parse(data.time));
  return [
    tile("Now", data.power_w === null ? ["–", "no reading"] : powerParts(data.power_w),
      gauge(data.site.capacity_w, data.power_w, slot.p10_w, slot.power_w, slot.p90_w),
      `Forecast ${power(slot.power_w)}`, `Next hour ${energy(state.next_hour_kwh)}`),
    tile("Today’s forecast", energyParts(today.kwh), dayGauge(outlook, sofar),
      state.remaining_kwh ? `${underway ? "Heading for" : "Likely"} ${energyRange(outlook)}` : "The sun is down",
      sofar !== null && `Measured ${energy(sofar, today.kwh)}`),
    tile("Tomorrow’s forecast", energyParts(tomorrow.kwh), dayGauge(tomorrow), `Likely ${energyRange(tomorrow)}`,
      state.peak_tomorrow_time && `Peak ${power(state.peak_tomorrow_w)} at ${clockTime(state.peak_tomorrow_time)}`),
    tile("Yesterday", yesterday.measured_kwh === null ? ["–", "not measured"] : energyParts(yesterday.measured_kwh),
      dayGauge(yesterday, yesterday.measured_kwh), `Forecast ${energy(yesterday.kwh)}`,
      yesterday.measured_kwh !== null && outcome(yesterday)),
  ];
}

function outcome(day) {
  if (day.has_gaps) return "Part of the day is missing";
  if (day.measured_kwh < day.p10_kwh) return "Below the likely range";
  return day.measured_kwh > day.p90_kwh ? "Above the likely range" : "Within the likely range";
}

function scores() {
  const { energy_error_pct: error, skill_pct: skill, coverage_pct: coverage } = data.state;
  return [
    [error, "error in day totals"],
    [skill, `${skill < 0 ? "more" : "less"} error than repeating the day before`],
    [coverage, "of readings in the likely range (aim: 80 %)"],
  ].filter(([value]) => value !== null)
    .map(([value, text]) => html("div", {}, figure([Math.abs(value).toFixed(0), "%"]), quiet(text)));
}

function appliances() {
  return data.appliances.map(({ name, power_w, duration_minutes, start, solar_share_pct }) =>
    row(html("bdi", {}, name), start ? when(start) : "no sun ahead",
      `${power(power_w)} for ${duration_minutes} min${start ? `, ${solar_share_pct} % from the sun` : ""}`));
}

// Rows of [name, tone, value, note].
function checks() {
  const { state } = data;
  const lastReading = data.power_w === null && data.last_reading ? ` Last reading: ${when(data.last_reading)}.` : "";
  const trained = state.model_trained ? `, trained ${calendarDay(state.model_trained, { year: "numeric" })}` : "";
  return [
    ["Inverter", ...INVERTER[state.inverter], state.inverter_detail + lastReading],
    ["MQTT broker", ...(BROKER[data.broker] ?? ["bad", "Not connected", data.broker])],
    ["Model", state.model_trained ? "good" : "idle", state.method + (state.weather ? " with weather" : ""),
      `Issued ${when(state.issued)}${trained}. ${state.note}`],
  ];
}

function alerts() {
  return [
    !answering && ["bad", `The daemon is not answering. This is how things stood at ${clockTime(data.time)}.`],
    data.state.under_producing && ["warn", "Output stays far below the forecast. Look for snow, shade or a dead string."],
    ...data.problems.map((problem) => ["warn", problem]),
  ].filter(Boolean);
}

function showVerdict(tones) {
  const worst = ["bad", "warn"].find((tone) => tones.includes(tone));
  Object.assign(find("#verdict"), {
    hidden: false, className: worst ?? "good", textContent: !answering ? "Offline" : worst ? "Needs a look" : "All well",
  });
}

function draw() {
  if (!data) return;
  const [health, warnings] = [checks(), alerts()];
  find("main").hidden = false;
  document.body.classList.toggle("stale", !answering);
  find("#clock").textContent = `${calendarDay(data.time, { weekday: "short", year: "numeric" })} · ${clockTime(data.time)}`;
  showVerdict([...health.map((check) => check[1]), ...warnings.map(([tone]) => tone)]);
  find("#alerts").replaceChildren(...warnings.map(([tone, text]) => html("p", { class: `alert ${tone}` }, text)));
  find("#totals").replaceChildren(...totals());
  find("#scores").replaceChildren(...scores());
  find("#appliances").hidden = !data.appliances.length;
  find("#appliances ul").replaceChildren(...appliances());
  find("#health ul").replaceChildren(
    ...health.map(([name, tone, value, note]) => row(html("span", { class: `dot ${tone}` }, name), value, note)));
  find("#credit").replaceChildren(...(data.state.weather
    ? [html("a", { href: "https://open-meteo.com/" }, "Weather data by Open-Meteo.com"), ", CC BY 4.0"] : []));
  drawPower(find("#chart"), find("#readout"), data);
  if (data.record.length) drawRecord(find("#record-chart"), data.record);
  else find("#record-chart").replaceChildren(quiet("The first score comes after a whole measured day."));
}

async function refresh() {
  if (document.hidden) return;
  try {
    data = await (await fetch("overview.json", { signal: AbortSignal.timeout(REFRESH_MS) })).json();
    answering = true;
  } catch {
    answering = false;
  }
  draw();
}

draw();
setInterval(refresh, REFRESH_MS);
addEventListener("resize", draw);
document.addEventListener("visibilitychange", refresh);
