// A picture of a history: the energy of all its days, and the power of the days that are chosen.

import { calendarDay, energy, html, power, svg } from "../elements.js";
import { button, labelled } from "./widgets.js";

const DAY_MS = 86400e3;
// More days than this make the half hours too narrow to read.
const MOST_DRAWN_DAYS = 45;
const LEFT_PX = 34;

export const addDays = (date, days) => new Date(Date.parse(date) + days * DAY_MS).toISOString().slice(0, 10);
export const longDate = (date) => calendarDay(date, { year: "numeric" });
// The last day of a span whose end is exclusive.
export const lastDay = (end) => addDays(end.slice(0, 10), end.slice(11, 16) === "00:00" ? -1 : 0);
const daysBetween = (from, to) => Math.round((Date.parse(to) - Date.parse(from)) / DAY_MS);
const text = (kind, x, y, words) => svg("text", { class: kind, x, y }, words);

function axis(highest, unit, right, top, bottom) {
  const step = 10 ** Math.floor(Math.log10(highest));
  const mark = Math.floor(highest / step) * step;
  const y = (value) => bottom - ((bottom - top) * Math.max(value, 0)) / highest;
  const marks = [0, mark / 2, mark].flatMap((value) => [
    svg("line", { class: "grid", x1: LEFT_PX, x2: right, y1: y(value), y2: y(value) }),
    text("right", LEFT_PX - 5, y(value) + 4, String(Number(value.toPrecision(3)))),
  ]);
  return [y, [...marks, text("right", LEFT_PX - 5, top - 10, unit)]];
}

function drawDays({ first, kwh, aside_kwh }, width, from, to) {
  const [top, bottom] = [22, 104];
  const highest = kwh.reduce((most, value, i) => Math.max(most, value + aside_kwh[i]), 0.1);
  const [y, grid] = axis(highest, "kWh", width, top, bottom);
  const pitch = (width - LEFT_PX) / kwh.length;
  const x = (day) => LEFT_PX + day * pitch;
  const barWidth = pitch > 4 ? pitch * 0.8 : pitch;
  // A day of zeros keeps a stub, to tell it from a gap.
  const bars = (kind, values, base) => svg("path", { class: kind, d: values.map((value, i) => (value === null ? ""
    : `M${x(i).toFixed(2)},${y(base(i)).toFixed(1)}V${Math.min(y(base(i) + value), bottom - 2).toFixed(1)}h${barWidth.toFixed(2)}V${y(base(i)).toFixed(1)}Z`)).join("") });
  return svg("svg", { class: "plot", height: bottom + 20, "aria-hidden": "true" }, grid,
    bars("bar", kwh, () => 0), bars("aside", aside_kwh, (i) => kwh[i]),
    svg("rect", { class: "chosen", x: x(from), width: Math.max(x(to + 1) - x(from), 3), y: top - 4, height: bottom - top + 6, rx: 2 }),
    text("left", LEFT_PX, bottom + 17, longDate(first)), text("right", width, bottom + 17, longDate(addDays(first, kwh.length - 1))));
}

function drawPower(picture, width, from, to) {
  const [top, bottom] = [22, 140];
  const days = [];
  for (let day = from; day <= to; day++) days.push([picture.watts[day - picture.first_detailed], picture.marks[day - picture.first_detailed]]);
  const highest = Math.max(10, ...days.flatMap(([watts]) => watts));
  const [divisor, unit] = highest < 1e3 ? [1, "W"] : [1e3, "kW"];
  const [y, grid] = axis(highest / divisor, unit, width, top, bottom);
  const pitch = (width - LEFT_PX) / days.length;
  const paths = { bar: "", aside: "", held: "" };
  const labels = [];
  days.forEach(([watts, marks], day) => {
    const [left, step] = [LEFT_PX + day * pitch, pitch / watts.length];
    watts.forEach((value, slot) => {
      if (value === null) return;
      const high = Math.min(y(value / divisor), bottom - 1).toFixed(1);
      paths[{ x: "aside", l: "held" }[marks[slot]] ?? "bar"] += `M${(left + slot * step).toFixed(2)},${bottom}V${high}h${step.toFixed(2)}V${bottom}Z`;
    });
    if (days.length <= 14) grid.push(svg("line", { class: "grid", x1: left, x2: left, y1: top, y2: bottom }));
    if (days.length === 1) labels.push(...[6, 12, 18].map((hour) => text("", left + (pitch * hour) / 24, bottom + 17, `${hour}:00`)));
    else if (day % Math.ceil(52 / pitch) === 0 && left + pitch / 2 < width - 18) {
      labels.push(text("", left + pitch / 2, bottom + 17, calendarDay(addDays(picture.first, from + day))));
    }
  });
  return svg("svg", { class: "plot", height: bottom + 20, "aria-hidden": "true" }, grid, labels,
    Object.entries(paths).map(([kind, d]) => svg("path", { class: kind, d })));
}

function summary(picture, from, to) {
  const sum = (values) => values.slice(from, to + 1).reduce((total, value) => total + value, 0);
  const count = to - from + 1;
  const gaps = picture.kwh.slice(from, to + 1).filter((value, i) => value === null && picture.aside_kwh[from + i] === null).length;
  const hidden = picture.aside_kwh.slice(from, to + 1).filter((value) => value !== null).length;
  const details = picture.watts.slice(Math.max(from - picture.first_detailed, 0), Math.max(to + 1 - picture.first_detailed, 0));
  const peak = details.length === count && Math.max(0, ...details.map((watts) => Math.max(...watts)));
  return [
    `${count === 1 ? "This day" : `These ${count} days`}: ${energy(sum(picture.kwh) + sum(picture.aside_kwh))}${peak ? `, at up to ${power(peak)}` : ""}.`,
    hidden && `${hidden === 1 ? "One day has" : `${hidden} days have`} values that are set aside.`,
    gaps && `${gaps === 1 ? "One day has" : `${gaps} days have`} no values.`,
  ].filter(Boolean).join(" ");
}

// Returns the picture's element. `span` holds the chosen days as `from` and `to`, and is kept up to date.
// `fetchUntil` may give the picture again with the half hours up to another day.
export function pictureOf(picture, span, fetchUntil) {
  const last = picture.kwh.length - 1;
  const index = (date) => Math.min(Math.max(daysBetween(picture.first, date), 0), last);
  let [from, to] = span.from ? [index(span.from), index(span.to)] : [Math.max(last - 6, 0), last];
  const [days, curve, words] = [html("div", { class: "days" }), html("div", {}), html("p", { class: "quiet", role: "status" })];
  const inputs = [0, 1].map(() => html("input", { type: "date", min: picture.first, max: addDays(picture.first, last) }));
  let isFetching = false;

  async function draw() {
    Object.assign(span, { from: addDays(picture.first, from), to: addDays(picture.first, to) });
    inputs.forEach((input, i) => input !== document.activeElement && (input.value = [span.from, span.to][i]));
    words.textContent = summary(picture, from, to);
    if (!days.clientWidth) return;
    days.replaceChildren(drawDays(picture, days.clientWidth, from, to));
    const end = Math.min(to, from + MOST_DRAWN_DAYS - 1);
    const isAtHand = from >= picture.first_detailed && end < picture.first_detailed + picture.watts.length;
    curve.replaceChildren(isAtHand ? drawPower(picture, days.clientWidth, from, end)
      : html("p", { class: "quiet" }, fetchUntil ? "Reading these days." : "The half hours are shown for the last year."));
    if (isAtHand || !fetchUntil || isFetching) return;
    isFetching = true;
    const fetched = await fetchUntil(addDays(picture.first, Math.min(from + picture.watts.length / 2 | 0, last)));
    isFetching = false;
    if (fetched?.first === picture.first && fetched.first_detailed !== picture.first_detailed) {
      picture = fetched;
      draw();
    }
  }

  function moveTo(start) {
    const length = to - from;
    from = Math.min(Math.max(start, 0), last - length);
    to = from + length;
    draw();
  }

  days.onclick = ({ clientX }) => {
    const share = (clientX - days.getBoundingClientRect().left - LEFT_PX) / (days.clientWidth - LEFT_PX);
    moveTo(Math.floor(share * (last + 1) - (to - from) / 2));
  };
  inputs.forEach((input, i) => {
    input.onchange = () => {
      if (!input.value || !input.validity.valid) return; // A year is still being typed.
      const day = index(input.value);
      [from, to] = i ? [Math.min(from, day), day] : [day, Math.max(to, day)];
      draw();
    };
    input.onblur = draw;
  });
  const node = html("div", { class: "picture" }, days, curve,
    html("ul", { class: "legend" }, html("li", { class: "key-bar" }, "In use"),
      picture.marks.some((marks) => marks.includes("l")) && html("li", { class: "key-held" }, "Held back"),
      picture.aside_kwh.some((value) => value !== null) && html("li", { class: "key-aside" }, "Set aside")),
    words,
    html("div", { class: "span" }, labelled("First day", inputs[0]), labelled("Last day", inputs[1]),
      html("div", { class: "buttons" }, button("Earlier", () => moveTo(2 * from - to - 1), "small"), button("Later", () => moveTo(to + 1), "small"))));
  let width;
  new ResizeObserver(() => days.clientWidth !== width && ((width = days.clientWidth), requestAnimationFrame(draw))).observe(days);
  draw();
  return node;
}

export const pictureName = ({ source, is_load }) => (is_load ? "The home’s load" : source || "Solar power");
