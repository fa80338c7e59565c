// The settings form. Its fields come from the daemon, which also checks them.

import { html, quiet } from "../elements.js";
import { call } from "./api.js";
import { HIDDEN, sectionOf } from "./labels.js";
import { button, buttons, choice, folded, labelled, newId, notice } from "./widgets.js";

const at = (values, place) => place.reduce((part, key) => part?.[key], values);
const same = (a, b) => JSON.stringify(a ?? "") === JSON.stringify(b ?? "");
const shown = (value) => (typeof value === "boolean" ? ["no", "yes"][+value] : [value].flat().join(", "));

export class Form {
  static async load() {
    return new Form(await call("settings"));
  }

  constructor(saved) {
    this.sensors = [];
    this.onChange = () => {};
    this.take(saved);
  }

  take(saved) {
    this.saved = saved;
    this.values = structuredClone(saved.values);
  }

  get isChanged() {
    return !same(this.values, this.saved.values);
  }

  spec(key) {
    return this.saved.fields.find((each) => each.key === key);
  }

  set(place, value) {
    const part = at(this.values, place.slice(0, -1));
    if (value === undefined) delete part[place.at(-1)];
    else part[place.at(-1)] = value;
    this.onChange();
  }

  async save() {
    this.take(await call("settings", { revision: this.saved.revision, values: this.values }));
  }

  // The fields of a section or an entry: the main ones, and the rest folded away.
  fields(spec, place, { main = sectionOf(spec.key).main, more = () => true, extra = [] } = {}) {
    const make = (each) => (each.kind === "entries" ? this.entries(each, [...place, each.key]) : this.field(spec, each, place));
    const first = main.map((key) => spec.fields.find((each) => each.key === key)).filter(Boolean);
    const rest = spec.fields.filter(({ key }) => !main.includes(key) && !HIDDEN.includes(key) && more(key));
    const order = Object.keys(sectionOf(spec.key).keys);
    const rank = ({ key }) => (order.includes(key) ? order.indexOf(key) : order.length);
    rest.sort((a, b) => rank(a) - rank(b));
    return this.part(place, ...first.map(make), ...extra, rest.length > 0 && folded("More", rest.map(make)));
  }

  // A group of fields, which takes the errors that are about none of them alone.
  part(place, ...children) {
    return html("div", { class: "part", "data-place": place.join("/") }, html("p", { class: "error", tabindex: -1 }), ...children);
  }

  // A list of entries that can be added and removed. `body` gives one entry's fields.
  entries(spec, place, { body = (here) => this.fields(spec, here), onAdd, keepOne = false } = {}) {
    const { one, title } = sectionOf(spec.key);
    const box = this.part(place);
    const list = () => at(this.values, place) ?? [];
    const entry = (each, number) => html("fieldset", { class: "entry" },
      html("legend", {}, html("bdi", {}, each.name || `${one[0].toUpperCase()}${one.slice(1)}${list().length > 1 ? ` ${number + 1}` : ""}`)),
      body([...place, number], draw),
      !(keepOne && list().length === 1) && buttons(button(`Remove this ${one}`, () => {
        this.set(place, list().toSpliced(number, 1));
        draw();
        box.lastChild.firstChild.focus();
      }, "small danger")));
    const add = () => {
      this.set(place, [...list(), {}]);
      onAdd?.();
      draw(list().length - 1);
    };
    function draw(focusOn) {
      box.replaceChildren(box.firstChild, ...(place.length > 1 ? [html("h3", {}, title)] : []), ...list().map(entry),
        buttons(button(`Add ${/^[aeiou]/.test(one) ? "an" : "a"} ${one}`, add)));
      box.querySelectorAll(":scope > .entry")[focusOn]?.querySelector("input").focus();
    }
    draw();
    return box;
  }

  field(section, spec, parent) {
    const place = [...parent, spec.key];
    const [label = spec.key, help = "", names = {}] = sectionOf(section.key).keys[spec.key] ?? [];
    const choices = spec.key === "replaces" ? this.otherSources(parent) : spec.choices;
    let node;
    if (spec.kind === "words" && (choices.length || spec.key === "replaces")) node = this.ticks(spec, place, label, help, choices);
    else if (spec.kind === "secret") node = this.secret(place, label, help);
    else node = labelled(label, this.input(spec, place, names), help);
    node.dataset.place = place.join("/");
    node.append(...this.suggestions(node, place), this.origin(spec, place, () => {
      const fresh = this.field(section, spec, parent);
      node.replaceWith(fresh);
      fresh.querySelector("input, select").focus();
    }));
    return node;
  }

  otherSources(place) {
    return this.values.sources.filter((_, number) => number !== place[1]).map(({ name }) => name).filter(Boolean);
  }

  input(spec, place, names) {
    const value = at(this.values, place);
    const isOptionalSwitch = spec.kind === "switch" && spec.default === null;
    if (spec.choices.length || isOptionalSwitch) {
      const options = isOptionalSwitch ? [undefined, true, false] : spec.choices;
      const text = (each) => (each === undefined ? "As Python does" : names[each] ?? shown(each));
      const node = choice(options.map((each, i) => [i, text(each)]), options.indexOf(value ?? spec.default ?? undefined));
      node.onchange = () => this.set(place, options[node.value]);
      return node;
    }
    const node = html("input", { type: { switch: "checkbox", date: "date" }[spec.kind] ?? "text", autocomplete: "off" });
    if (spec.kind === "switch") {
      node.checked = value ?? spec.default;
      node.onchange = () => this.set(place, node.checked);
      return node;
    }
    Object.assign(node, { value: shown(value ?? ""), placeholder: shown(spec.default ?? ""), required: spec.required, spellcheck: false });
    if (spec.key !== "name") node.autocapitalize = "none";
    // A phone's number pad has no minus sign, so only numbers that are never negative get it.
    if (/_(w|kwh|pct|minutes|seconds)$/.test(spec.key) || spec.kind === "whole") node.inputMode = "decimal";
    node.oninput = () => {
      const typed = spec.kind === "words" ? node.value.split(/\s*,\s*/).map((each) => each.trim()).filter(Boolean) : node.value;
      this.set(place, typed.length ? typed : undefined);
    };
    return node;
  }

  ticks(spec, place, label, help, choices) {
    const chosen = () => at(this.values, place) ?? spec.default ?? [];
    const ticks = [...new Set([...choices, ...chosen()])].map((each) => {
      const tick = html("input", { type: "checkbox" });
      tick.checked = chosen().includes(each);
      tick.onchange = () => this.set(place, tick.checked ? [...chosen(), each] : chosen().filter((other) => other !== each));
      return html("label", { class: "tick" }, tick, html("bdi", {}, each));
    });
    return html("fieldset", { class: "field" }, html("legend", {}, label), html("div", { class: "ticks" }, ticks),
      html("p", { class: "error" }), quiet(help));
  }

  // A secret is only ever written. Empty keeps the saved one, and null removes it.
  secret(place, label, help) {
    const isSaved = this.saved.secrets.includes(place.join("."));
    const input = html("input", { type: place[1].endsWith("url") ? "text" : "password", autocomplete: "new-password" });
    const show = () => {
      input.value = at(this.values, place) ?? "";
      input.placeholder = isSaved && at(this.values, place) !== null ? "Saved, and not shown" : "";
    };
    input.oninput = () => this.set(place, input.value || undefined);
    show();
    return labelled(label, input, help, isSaved && place[1] !== "token" && buttons(button("Use none", () => {
      this.set(place, null);
      show();
    }, "link")));
  }

  suggestions(node, place) {
    const key = place.at(-1);
    let options = [];
    if (key === "timezone") options = Intl.supportedValuesOf?.("timeZone") ?? [];
    else if (key === "port" && place[0] === "sources") options = this.saved.ports;
    else if (/^((load|car|grid|battery_power)_)?entity$|^statistic$/.test(key)) options = this.sensors;
    if (!options.length) return [];
    const list = html("datalist", { id: newId() }, options.map((value) => html("option", { value })));
    node.querySelector("input").setAttribute("list", list.id);
    return [list];
  }

  // Says where the value comes from, wherever the config file has one of its own.
  origin(spec, place, redraw) {
    const inLayer = (layer) => {
      if (typeof place[1] !== "number") return at(layer, place);
      const name = this.values[place[0]][place[1]]?.name ?? "";
      const entry = layer[place[0]].find((each, i) => each.name === name || (each.name === "" && i === place[1]));
      return entry?.[place[2]];
    };
    const [inFile, saved] = [this.saved.file_values, this.saved.values].map(inLayer);
    if (spec.kind === "secret" || inFile === undefined || (spec.key === "name" && place.length > 2)) return "";
    const file = this.isApp ? "the app" : "the config file";
    if (same(inFile, saved)) return html("p", { class: "origin" }, `From ${file}.`);
    return html("p", { class: "origin changed" }, `Set here, in place of “${shown(inFile)}” from ${file}. `,
      !same(inFile, at(this.values, place)) && button("Use that", () => {
        this.set(place, inFile);
        redraw();
      }, "link"));
  }

  // Puts each of a refusal's mistakes beside its field, and anything else into `box`.
  showRefusal(root, box, refusal) {
    this.clearMistakes(root);
    const parts = new Map([...root.querySelectorAll("[data-place]")].map((node) => [node.dataset.place, node]));
    const loose = refusal.mistakes?.length ? [] : [refusal.message];
    for (const { place, text } of refusal.mistakes ?? []) {
      const part = place.map((_, i) => parts.get(place.slice(0, place.length - i).join("/"))).find(Boolean);
      if (!part) {
        loose.push(place.length ? `${sectionOf(place[0]).title}: ${plainly(text, place)}` : text);
        continue;
      }
      part.querySelector(":scope > .error").append(`${plainly(text, place)} `);
      if (part.matches(".field")) part.querySelector("input, select")?.setAttribute("aria-invalid", "true");
      for (let node = part; (node = node.parentElement?.closest("details")); ) node.open = true;
    }
    box.replaceChildren(...loose.map((text) => notice("bad", text)));
    root.querySelector("[aria-invalid], .part > .error:not(:empty)")?.focus();
  }

  clearMistakes(root) {
    for (const node of root.querySelectorAll(".error")) node.replaceChildren();
    for (const node of root.querySelectorAll("[aria-invalid]")) node.removeAttribute("aria-invalid");
  }
}

// The config loader's message, with the form's words in place of the file's.
function plainly(text, place) {
  const { keys } = sectionOf(place.findLast((key, i) => typeof key === "string" && (i === 0 || typeof place[i + 1] === "number")));
  const label = (key) => (keys[key] ? `“${keys[key][0]}”` : key);
  const words = text
    .replace(/Add url and token_file under \[homeassistant\].*/, "Give its address and token first.")
    .replace("but [homeassistant] has no url", "but Home Assistant is not connected")
    .replace("with [mqtt] enabled = false", "without an MQTT broker")
    .replace(/^\[\[?[a-z_.]+\]\]? (?:"[^"]*" |number \d+: )?(has |reads |begins )?/, (_, verb) => (verb ? `This ${verb}` : ""))
    .replace(/^[a-z_]+(?= )/, label)
    .replace(/(?<!["'./\w])[a-z]+(_[a-z]+)+(?!["'\w])/g, label);
  return words[0].toUpperCase() + words.slice(1);
}
