// Helpers for elements, dates and units. Text only ever enters the page as text nodes, so names cannot become markup.

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children.flat().filter(Boolean));
  return node;
}

export const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const find = (selector) => document.querySelector(selector);

export const quiet = (text) => text && html("p", { class: "quiet" }, text);

export const row = (name, value, ...notes) => html("li", {}, name, html("b", {}, value), ...notes);

export const figure = ([value, unit]) => html("p", { class: "figure" }, value, " ", html("small", {}, unit));

// The three figures under a track record, each in percent or null.
export function scoreFigures(error, skill, coverage) {
  return [
    [error, "error in day totals"],
    [skill, `${skill < 0 ? "more" : "less"} error than repeating the day before`],
    [coverage, "of readings in the likely range (aim: 80\u00a0%)"],
  ].filter(([value]) => value !== null)
    .map(([value, text]) => html("div", {}, figure([Math.abs(value).toFixed(0), "%"]), quiet(text)));
}

export const DAY_NAMES = ["Yesterday", "Today", "Tomorrow"];

// Times are shown in the site's time zone, as they arrive, whatever the browser's zone is.
export const clockTime = (iso) => iso.slice(11, 16);

export const calendarDay = (iso, options = {}) =>
  new Date(`${iso.slice(0, 10)}T12:00Z`).toLocaleDateString("en-GB", {
    day: "numeric", month: "short", timeZone: "UTC", ...options,
  });

export function when(iso, days) {
  const day = DAY_NAMES[days.findIndex(({ date }) => iso.startsWith(date))];
  return `${day?.toLowerCase() ?? calendarDay(iso, { year: "numeric" })} ${clockTime(iso)}`;
}

export function powerParts(watts) {
  if (watts < 999.5) return [watts.toFixed(0), "W"];
  const [value, unit] = watts < 1e6 ? [watts / 1e3, "kW"] : [watts / 1e6, "MW"];
  return [value.toFixed(value < 10 ? 2 : value < 100 ? 1 : 0), unit];
}

// `scale` picks the unit, so that the ends of a range share one.
export function energyParts(kwh, scale = kwh) {
  const [divisor, unit] = scale < 1e4 ? [1, "kWh"] : [1e3, "MWh"];
  return [(kwh / divisor).toFixed(scale / divisor < 1 ? 2 : scale / divisor < 100 ? 1 : 0), unit];
}

export const power = (watts) => powerParts(watts).join("\u00a0");

export const energy = (kwh, scale) => energyParts(kwh, scale).join("\u00a0");

export const energyRange = (day) => `${energyParts(day.p10_kwh, day.p90_kwh)[0]}–${energy(day.p90_kwh)}`;
