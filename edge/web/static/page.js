// Fills the page from overview.json and keeps it fresh.

import { dayColumn, drawPower, drawRecord, gauge, pairedBars } from "./charts.js";
import {
  calendarDay, clockTime, energy, energyParts, energyRange, figure, find, html, power, powerParts, quiet, row,
  scoreFigures, when,
} from "./elements.js";
import { alerts, checks, verdict } from "./health.js";
import { drawHomeCharts, showHome } from "./home.js";
import { drawPlan } from "./plan.js";

const REFRESH_MS = 10e3;
// Unmeasured or unused energy is mentioned only above this share of the day's energy. Chosen.
const NOTABLE_SHARE = 0.02;
// On fewer days, luck with the weather decides the scores. Chosen.
const VERDICT_DAYS = 7;
const NARROWEST_CHART_PX = 60;

let data = JSON.parse(find("#overview").textContent);
let answering = true;

const tile = (title, parts, bar, ...notes) =>
  html("div", { class: "card" }, html("h2", {}, title), figure(parts), bar, notes.map(quiet));
const band = (name) => ({
  kwh: data.state[`${name}_kwh`], p10_kwh: data.state[`${name}_p10_kwh`], p90_kwh: data.state[`${name}_p90_kwh`],
});
// The forecast is of what the roof can give, so today's past hours count on that basis too.
const possibleToday = () => Object.fromEntries(
  Object.entries(band("expected_today")).map(([name, kwh]) => [name, kwh + (data.state.unused_today_kwh ?? 0)]));
const range = (words, day) => [words, html("span", { class: "unbroken" }, energyRange(day))];
const notable = (kwh, day) => kwh > NOTABLE_SHARE * day.kwh;

function totals() {
  const { state, days: [yesterday] } = data;
  const [today, tomorrow] = [possibleToday(), band("tomorrow")];
  const sofar = state.measured_today_kwh;
  const full = 1.05 * Math.max(yesterday.measured_kwh, ...[yesterday, today, tomorrow].map((day) => day.p90_kwh));
  const dayGauge = (day, measured) => gauge(full, measured, day.p10_kwh, day.kwh, day.p90_kwh);
  const slot = data.days.flatMap((day) => day.slots).findLast(({ start }) => Date.parse(start) <= Date.parse(data.time));
  const reporting = data.sources.filter(({ power_w }) => power_w !== null);
  const partial = data.power_w === null && reporting.length > 0;
  const now_w = partial ? reporting.reduce((sum, { power_w }) => sum + power_w, 0) : data.power_w;
  // Where the inverter holds the panels back, the forecast is of what they could give, not of what is used.
  const isHeldBack = state.inverter === "limited" || data.days.some((day) => notable(day.unused_kwh, day));
  return [
    tile(isHeldBack ? "Possible today" : "Expected today", energyParts(today.kwh), dayGauge(today, sofar),
      state.remaining_kwh ? range("Heading for ", today) : "The sun is down",
      sofar !== null && `${isHeldBack ? "Delivered" : "Measured"} ${energy(sofar, today.kwh)}`,
      sofar !== null && notable(state.unmeasured_today_kwh, today)
        && `About ${energy(state.unmeasured_today_kwh, today.kwh)} in gaps`,
      notable(state.unused_today_kwh, today) && `About ${energy(state.unused_today_kwh, today.kwh)} unused`),
    tile(partial ? "Now, at least" : "Now", now_w === null ? ["–", "no reading"] : powerParts(now_w),
      gauge(data.site.capacity_w, now_w, slot.p10_w, slot.power_w, slot.p90_w),
      `Forecast ${power(slot.power_w)}`, `Next hour ${energy(state.next_hour_kwh)}`,
      partial && `From ${reporting.length} of ${data.sources.length} sources`,
      state.inverter === "limited" && "The panels are held back"),
    tile(isHeldBack ? "Possible tomorrow" : "Tomorrow’s forecast", energyParts(tomorrow.kwh), dayGauge(tomorrow), range("Likely ", tomorrow),
      state.peak_tomorrow_time && `Peak ${power(state.peak_tomorrow_w)} at ${clockTime(state.peak_tomorrow_time)}`),
    tile("Yesterday", yesterday.measured_kwh === null ? ["–", "not measured"] : energyParts(yesterday.measured_kwh),
      yesterday.was_forecast && dayGauge(yesterday, yesterday.measured_kwh),
      yesterday.was_forecast ? `Forecast ${energy(yesterday.kwh)}` : "No forecast was made",
      notable(yesterday.unused_kwh, yesterday) && `About ${energy(yesterday.unused_kwh, yesterday.kwh)} unused`,
      yesterday.measured_kwh !== null && outcome(yesterday)),
  ];
}

function outcome(day) {
  if (day.has_gaps) return "Part of the day is missing";
  if (!day.was_forecast || notable(day.unused_kwh, day)) return "";
  if (day.measured_kwh < day.p10_kwh) return "Below the likely range";
  return day.measured_kwh > day.p90_kwh ? "Above the likely range" : "Within the likely range";
}

// Today's column uses the figure from its tile, so that the page shows one number for today.
function week() {
  const days = data.week.map((day, i) => (i ? day : { ...day, ...possibleToday() }));
  const highest = Math.max(...days.map((day) => day.p90_kwh));
  const number = (kwh) => energyParts(kwh, highest)[0];
  return days.map((day, i) => html("li", { class: day.usual ? "usual" : "" },
    html("h3", {}, i ? calendarDay(day.date, { weekday: "short", day: undefined, month: undefined }) : "Today"),
    quiet(calendarDay(day.date)),
    dayColumn(highest, day),
    html("b", {}, number(day.kwh), html("small", {}, ` ${energyParts(0, highest)[1]}`)),
    html("p", { class: "quiet range" }, `${number(day.p10_kwh)}–${number(day.p90_kwh)}`)));
}

function weekNote() {
  const usual = data.week.find((day) => day.usual);
  if (!usual) return "";
  const first = calendarDay(usual.date, { weekday: "long", month: "long" });
  return `The days from ${first} show the season’s usual, for want of a weather forecast.`;
}

function scores() {
  const { days_scored: days, energy_error_pct, skill_pct, coverage_pct } = data.state;
  if (!days) return [];
  if (days < VERDICT_DAYS) return [quiet(`${days} day${days === 1 ? "" : "s"} scored. A verdict needs ${VERDICT_DAYS}.`)];
  const basis = data.record.some((day) => day.estimated_kwh) ? ", without the hours that were held back or not measured" : "";
  return [...scoreFigures(energy_error_pct, skill_pct, coverage_pct), quiet(`Over ${days} days${basis}.`)];
}

function rivals() {
  const { rivals } = data.scoreboard;
  const highest = Math.max(...rivals.flatMap((rival) => [rival.error_pct, rival.our_error_pct]));
  const percent = (value) => `${value?.toFixed(1) ?? "–"}\u00a0%`;
  return rivals.map(({ name, is_weather, days, error_pct, our_error_pct }) =>
    row(html("span", {}, html("bdi", {}, name), " ",
      html("span", { class: "quiet" }, `${is_weather ? "weather model, " : ""}${days} day${days === 1 ? "" : "s"}`)),
    [percent(error_pct), html("span", { class: "quiet" }, ` ours ${percent(our_error_pct)}`)],
    pairedBars(highest, error_pct, our_error_pct)));
}

function appliances() {
  return data.appliances.map(({ name, power_w, duration_minutes, start, solar_share_pct }) =>
    row(html("bdi", {}, name), start ? when(start, data.days) : data.state.tomorrow_kwh ? "not known" : "no sun ahead",
      quiet(`${power(power_w)} for ${duration_minutes} min${start ? `, ${solar_share_pct} % from spare sun` : ""}`)));
}

function showParts() {
  const slots = data.days.flatMap((day) => day.slots);
  const shown = {
    main: true,
    "#appliances": data.appliances.length,
    "#scoreboard": data.scoreboard.rivals.length,
    "#week": data.week.length > 2,
    ".key-usual": data.week.some((day) => day.usual),
    ".key-possible": slots.some((slot) => slot.possible_w !== null),
    ".key-limited": slots.some((slot) => slot.limited),
    ".key-estimated": data.record.some((day) => day.estimated_kwh),
  };
  for (const [selector, isShown] of Object.entries(shown)) find(selector).hidden = !isShown;
}

function draw() {
  if (!data) return;
  showParts();
  document.body.classList.toggle("stale", !answering);
  find("#clock").textContent = `${calendarDay(data.time, { weekday: "short", year: "numeric" })} · ${clockTime(data.time)}`;
  const [className, textContent] = verdict(data, answering);
  Object.assign(find("#verdict"), { hidden: false, className, textContent });
  find("#alerts").replaceChildren(
    ...alerts(data, answering).map(({ tone, text }) => html("p", { class: `alert ${tone}` }, text)));
  drawPlan(answering && data.plan);
  find("#totals").replaceChildren(...totals());
  find("#week ol").replaceChildren(...week());
  find("#week > p").textContent = weekNote();
  find("#scores").replaceChildren(...scores());
  showHome(data);
  find("#scoreboard > p").textContent = data.scoreboard.verdict.replaceAll(" %", "\u00a0%");
  find("#scoreboard .rows").replaceChildren(...rivals());
  find("#appliances ul").replaceChildren(...appliances());
  find("#health ul").replaceChildren(...checks(data, answering).map(({ name, tone, value, note }) =>
    row(html("span", { class: `dot ${tone}` }, html("bdi", {}, name)), value, quiet(note))));
  // The link opens a new tab, because the page may be inside a frame such as Home Assistant's.
  find("#credit").replaceChildren(...(data.uses_weather_model || data.home.uses_weather
    ? [html("a", { href: "https://open-meteo.com/", target: "_blank" }, "Weather data by Open-Meteo.com"), ", CC BY 4.0"]
    : []));
  if (find("#chart").clientWidth < NARROWEST_CHART_PX) return; // a collapsed frame: draw on the next resize
  drawPower(find("#chart"), find("#readout"), data);
  drawHomeCharts(data);
  if (data.record.length) drawRecord(find("#record-chart"), data.record);
  else find("#record-chart").replaceChildren(quiet("The first score comes after a whole measured day."));
}

async function refresh() {
  if (document.hidden) return;
  try {
    const reply = await fetch("overview.json", { signal: AbortSignal.timeout(REFRESH_MS) });
    if (!reply.ok) throw new Error(reply.statusText); // a proxy may refuse in JSON
    data = await reply.json();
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
