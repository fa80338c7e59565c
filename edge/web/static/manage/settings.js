// The settings page: every section of the config, folded, with one button that saves them all.

import { html, power, quiet } from "../elements.js";
import { call, setToken } from "./api.js";
import { Form } from "./form.js";
import { SECTIONS, sectionOf } from "./labels.js";
import { passwordForm } from "./login.js";
import { brokerPart, requireConnections, sourcesPart } from "./sources.js";
import { button, buttons, card, download, labelled, liveBox, notice, submit, submittable } from "./widgets.js";

const MAX_FILE_BYTES = 100e3;
const names = (entries) => entries.map(({ name }) => name).join(", ");
// A few words on what each section is set to.
const SUMMARIES = {
  site: ({ name, timezone }) => [name, timezone].filter(Boolean).join(", "),
  sources: (sources) => sources.map(({ name, capacity_w }) => `${name ?? ""} ${capacity_w ? power(Number(capacity_w)) : ""}`.trim()).join(", "),
  home: (home) => home.load_entity ?? home.load_topic,
  battery: ({ capacity_kwh }) => capacity_kwh && `${capacity_kwh} kWh`,
  tariff: (tariff) => tariff.price_entity ?? tariff.price_topic ?? (tariff.price !== undefined && `${tariff.price} a kWh`),
  appliances: names,
  other_forecasts: names,
  weather: ({ provider }) => (provider === "open-meteo" ? "Open-Meteo" : "Off"),
  homeassistant: ({ url }) => url,
  mqtt: ({ enabled, host }) => (enabled === false ? "Off" : host ?? "localhost"),
};

function sectionCard(form, spec, open) {
  const { title, intro } = sectionOf(spec.key);
  const own = { sources: sourcesPart, mqtt: brokerPart }[spec.key];
  const body = own ? own(form) : spec.kind === "entries" ? form.entries(spec, [spec.key]) : form.fields(spec, [spec.key]);
  const summary = SUMMARIES[spec.key]?.(form.saved.values[spec.key]);
  const node = html("details", { class: "card", id: spec.key },
    html("summary", {}, html("h2", {}, title), summary && html("bdi", { class: "quiet" }, summary)),
    html("div", { class: "inside" }, quiet(intro), body));
  node.open = open.has(spec.key);
  node.ontoggle = () => (node.open ? open.add(spec.key) : open.delete(spec.key));
  return node;
}

function copyCard(form, redraw) {
  const box = liveBox();
  const file = html("input", { type: "file", accept: ".json,application/json" });
  file.onchange = async () => {
    try {
      if (file.files[0].size > MAX_FILE_BYTES) throw new RangeError();
      const { morrowatt_settings: values } = JSON.parse(await file.files[0].text());
      const fits = ({ key, kind }) => values[key] === undefined || (values[key] instanceof Object && Array.isArray(values[key]) === (kind === "entries"));
      if (!form.saved.fields.every(fits)) throw new TypeError();
      for (const { key } of form.saved.fields) if (key !== "web" && values[key]) form.values[key] = values[key];
      redraw();
      box.replaceChildren(notice("good", "The form now holds those settings. Look them over, and save."));
    } catch {
      form.take(form.saved);
      redraw();
      box.replaceChildren(notice("bad", "That is not a copy of morrowatt’s settings."));
    }
    file.value = "";
  };
  const copy = () => new Blob([JSON.stringify({ morrowatt_settings: form.saved.values }, null, 1)], { type: "application/json" });
  return card("Copy of the settings", quiet("A copy leaves out passwords and tokens."),
    buttons(button("Download a copy", () => download("morrowatt-settings.json", URL.createObjectURL(copy())))),
    labelled("Load a copy", file), box);
}

function loginCard() {
  const box = liveBox();
  const logOut = async () => {
    await call("logout", {}).catch(() => {});
    setToken(null);
    location.assign("./");
  };
  return html("details", { class: "card" }, html("summary", {}, html("h2", {}, "Password")),
    html("div", { class: "inside" },
      passwordForm({ onDone: () => box.replaceChildren(notice("good", "The password is changed, and other browsers are logged out.")) }),
      box, buttons(button("Log out", logOut))));
}

export async function settingsPage(main, session, query) {
  const form = await Form.load();
  form.isApp = session.proxied;
  const open = new Set([query.get("part")]);
  const [sections, box] = [html("div", { class: "stack" }), liveBox()];
  const discard = button("Discard", () => {
    form.take(form.saved);
    draw();
  });
  const bar = html("div", { class: "savebar" }, box, buttons(submit("Save"), discard));
  const order = Object.keys(SECTIONS);
  const rank = ({ key }) => (order.includes(key) ? order.indexOf(key) : order.length);

  function draw() {
    const specs = form.saved.fields.filter(({ key }) => key !== "web" || !session.proxied).sort((a, b) => rank(a) - rank(b));
    sections.replaceChildren(...specs.map((spec) => sectionCard(form, spec, open)));
    form.onChange();
  }

  form.onChange = () => {
    discard.hidden = !form.isChanged;
    main.dataset.unsaved = form.isChanged ? "yes" : "";
    box.replaceChildren();
  };

  const root = submittable(async () => {
    box.replaceChildren(notice("idle", "Saving."));
    try {
      requireConnections(form);
      await form.save();
    } catch (refusal) {
      form.showRefusal(root, box, refusal);
      box.prepend(notice("bad", `Nothing was saved${session.running ? ", and the last good settings keep running" : ""}.`));
      return;
    }
    if (!session.running) {
      main.dataset.unsaved = "";
      return location.assign("./");
    }
    draw();
    root.querySelector("[type=submit]").focus();
    box.replaceChildren(notice("good", "Saved, and in use."));
  }, sections, bar);

  draw();
  main.replaceChildren(...[
    ...session.problems.map((problem) => notice("warn", problem)),
    quiet(session.proxied ? "What you set here holds in place of the app’s options and of what the app finds by itself."
      : `What you set here holds in place of the config file, ${form.saved.file}, which is never rewritten.`),
    root, copyCard(form, draw), !session.proxied && loginCard(),
  ].filter(Boolean));
  sections.querySelector("details[open] > summary")?.focus();
}
