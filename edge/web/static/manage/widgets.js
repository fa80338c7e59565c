// Small parts that all of the owner's pages share.

import { html } from "../elements.js";
import { call, follow } from "./api.js";

export function button(label, onClick, kind = "") {
  const node = html("button", { type: "button", class: kind }, label);
  node.onclick = () => whileBusy(node, () => onClick(node));
  return node;
}

// A disabled button would lose the keyboard's focus, so a busy one only says that it is.
async function whileBusy(node, work) {
  if (node.ariaDisabled === "true") return;
  node.ariaDisabled = "true";
  try {
    await work();
  } finally {
    node.ariaDisabled = null;
  }
}

// A form whose main button, or the Enter key, calls `onSubmit`.
export function submittable(onSubmit, ...children) {
  const node = html("form", { novalidate: "" }, ...children);
  node.onsubmit = (event) => {
    event.preventDefault();
    whileBusy(node.querySelector("[type=submit]"), onSubmit);
  };
  return node;
}

export const submit = (label) => html("button", { type: "submit", class: "primary" }, label);
export const buttons = (...children) => html("div", { class: "buttons" }, ...children);
export const card = (title, ...children) => html("section", { class: "card" }, title && html("h2", {}, title), ...children);
export const notice = (tone, ...children) => html("div", { class: `alert ${tone}` }, ...children);
export const folded = (summary, ...children) => html("details", {}, html("summary", {}, summary), html("div", { class: "inside" }, ...children));
export const liveBox = () => html("div", { class: "outcome", role: "status" });
export const paragraphs = (lines) => lines.filter((line) => line.trim()).map((line) => html("p", {}, line.trim()));

let lastId = 0;
export const newId = () => `part-${++lastId}`;

// An input with its label, its help and a place for its error.
export function labelled(label, input, help, ...more) {
  input.id = newId();
  const isTick = input.type === "checkbox";
  const name = html("label", { for: input.id }, label);
  const hint = help && html("p", { class: "quiet", id: `${input.id}-help` }, help);
  const error = html("p", { class: "error", id: `${input.id}-error` });
  input.setAttribute("aria-describedby", `${error.id}${hint ? ` ${hint.id}` : ""}`);
  return html("div", { class: "field" }, isTick ? html("div", { class: "tick" }, input, name) : [name, input], error, hint, ...more);
}

export function choice(options, value) {
  const node = html("select", {}, options.map(([key, text]) => html("option", { value: key }, text)));
  node.value = value;
  if (node.selectedIndex < 0) node.selectedIndex = 0;
  return node;
}

// Starts a task, or follows one that has an id, and shows its progress in `box`. Returns the finished job.
export async function watchTask(box, label, order) {
  const bar = html("progress", { "aria-label": label });
  const detail = html("p", { class: "quiet", "aria-hidden": "true" });
  const row = html("div", { class: "working" }, html("p", {}, label));
  box.replaceChildren(html("div", { class: "task" }, row, bar, detail));
  try {
    const job = order.id ? order : await call("jobs", order);
    row.append(button("Stop", () => call(`jobs/${job.id}/cancel`, {}), "small"));
    return await follow(job, ({ state, progress, lines }) => {
      const isCounting = progress && progress.done < progress.of;
      if (isCounting) Object.assign(bar, { max: progress.of, value: progress.done });
      else bar.removeAttribute("value");
      if (state === "waiting") detail.textContent = "Waiting for another task to end.";
      else if (isCounting) detail.textContent = `Network ${progress.done} of ${progress.of} (${progress.label})`;
      else detail.textContent = lines.at(-1) ?? "";
    });
  } finally {
    box.replaceChildren();
  }
}

export async function runTask(box, label, order) {
  return call(`jobs/${(await watchTask(box, label, order)).id}/result`);
}

export function download(name, url) {
  const link = html("a", { href: url, download: name, hidden: "" });
  document.body.append(link);
  link.click();
  link.remove();
}
