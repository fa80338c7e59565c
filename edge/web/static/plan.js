// The advice at the top of the page: a few sentences, and a chart of the battery's charge.

import { line, through } from "./charts.js";
import { calendarDay, clockTime, find, html, quiet, svg } from "./elements.js";

// The chart shows the present and this many half hours.
const SLOTS = 96;

const label = (kind, x, y, text) => svg("text", { class: kind, x, y }, text);

function timeMarks(rows, x, frame, wide) {
  return rows.slice(1).flatMap(({ time }) => {
    const [hour, minute] = clockTime(time).split(":").map(Number);
    if (minute >= 30 || hour % (wide ? 6 : 12) || x(time) > frame.right - 16) return [];
    const day = calendarDay(time, { weekday: "short", day: undefined, month: undefined });
    return hour
      ? [label("", x(time), frame.bottom + 17, clockTime(time))]
      : [line("grid", x(time), frame.top, x(time), frame.bottom), label("day", x(time), frame.bottom + 17, day)];
  });
}

function drawBattery(box, plan) {
  const rows = plan.outlook.slice(0, SLOTS + 1);
  const frame = { left: 40, right: box.clientWidth, top: 8, bottom: 158 };
  const [first, last] = [rows[0], rows.at(-1)].map(({ time }) => Date.parse(time));
  const x = (time) =>
    frame.left + (frame.right - frame.left) * Math.min(Math.max((Date.parse(time) - first) / (last - first), 0), 1);
  const y = (pct) => frame.bottom - ((frame.bottom - frame.top) * pct) / 100;
  const series = (field) => rows.map((row) => [x(row.time), y(row[field])]);
  const area = (kind, left, right, pct) =>
    svg("rect", { class: kind, x: left, y: y(pct), width: right - left, height: frame.bottom - y(pct) });
  const cheap = plan.cheap_end && [x(plan.cheap_start), x(plan.cheap_end)];
  box.replaceChildren(
    svg("svg", { class: "plot", height: frame.bottom + 22, role: "img", "aria-label": "The battery’s charge over the next two days" },
      cheap && area("cheap", ...cheap, 100),
      area("reserve", frame.left, frame.right, plan.battery.reserve_pct),
      [0, 50, 100].flatMap((pct) => [
        line("grid", frame.left, y(pct), frame.right, y(pct)), label("right", frame.left - 6, y(pct) + 4, `${pct} %`),
      ]),
      timeMarks(rows, x, frame, box.clientWidth > 480),
      svg("path", { class: "band", d: `M${through([...series("p90_pct"), ...series("p10_pct").reverse()])}Z` }),
      svg("path", { class: "forecast", d: `M${through(series("charge_pct"))}` }),
      cheap && line("target", cheap[0], y(plan.charge_target_pct), cheap[1], y(plan.charge_target_pct)),
      svg("circle", { class: plan.battery_pct_assumed ? "point" : "live", cx: frame.left, cy: y(plan.battery_pct), r: 5 })),
  );
}

// There is no plan while the daemon is stalled or silent. Old advice is taken off the page, since it could cost money.
export function drawPlan(plan) {
  find("#plan").hidden = true;
  if (!plan) return;
  const sentences = [...plan.advice, ...plan.appliances.slice(0, 3).map(({ advice }) => advice)];
  const hasChart = plan.outlook.length > 0;
  find("#plan").hidden = sentences.length + plan.notes.length === 0;
  find("#plan-battery").hidden = !hasChart;
  find("#plan .key-cheap").hidden = !plan.cheap_end;
  const unbroken = (text) => text.replace(/ (%|kWh)/g, "\u00a0$1");
  find("#plan-text").replaceChildren(
    ...sentences.map((text) => html("p", {}, unbroken(text))), ...plan.notes.map(unbroken).map(quiet));
  if (hasChart && find("#plan-chart").clientWidth > 60) drawBattery(find("#plan-chart"), plan);
}
