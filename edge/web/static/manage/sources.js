// The parts of the settings form that can be tried before they are saved: sources and the broker.

import { html, power, quiet } from "../elements.js";
import { Refusal } from "./api.js";
import { button, buttons, choice, folded, labelled, liveBox, notice, paragraphs, runTask } from "./widgets.js";

// Each way to read a source: its name, its main keys, and its further keys.
const WAYS = {
  entity: ["A Home Assistant sensor", ["entity"], []],
  port: ["The inverter itself", ["port"], ["family", "address", "baud", "timeout_seconds", "max_registers"]],
  topic: ["An MQTT topic", ["topic", "field", "unit"], ["scale", "max_age_seconds", "device"]],
  none: ["Nothing live: history only", [], []],
};
const keysOf = (way) => WAYS[way]?.slice(1).flat() ?? [];
// The way that was chosen for a source whose fields are still empty. It is "" until a new source has one.
const chosenWays = new WeakMap();
// The fields of the ways that were left, which come back if the owner returns to one.
const typedBefore = new WeakMap();
const chosenMakers = new WeakMap();
const wayOf = (source) => chosenWays.get(source) ?? ["entity", "port", "topic"].find((key) => source[key]) ?? "none";

// A source with an empty connection is valid, and measures nothing. That must be a choice, and no oversight.
export function requireConnections(form, only) {
  const mistakes = form.values.sources.flatMap((source, number) => {
    const way = wayOf(source);
    if (way === "none" || source[way] || number !== (only ?? number)) return [];
    return [{ place: ["sources", number, way || "way"], text: way ? "This is needed." : "Choose one." }];
  });
  if (mistakes.length) throw new Refusal("", 422, mistakes);
}

function tryButton(form, label, details) {
  const box = liveBox();
  const tryIt = async (node) => {
    const root = node.closest("form");
    form.clearMistakes(root);
    try {
      if ("source" in details) requireConnections(form, details.source);
      const { good, lines } = await runTask(box, "Trying it", { task: "try", values: form.values, arguments: details });
      const isMain = (line, i) => !good || !i || lines.length < 4 || line.startsWith("Generation");
      const rest = lines.filter((line, i) => !isMain(line, i));
      box.replaceChildren(notice({ true: "good", false: "bad", null: "idle" }[good], paragraphs(lines.filter(isMain)),
        rest.length > 0 && folded("All that it said", paragraphs(rest))));
    } catch (refusal) {
      form.showRefusal(root, box, refusal);
    }
  };
  return [buttons(button(label, tryIt)), box];
}

// Choosing a maker fills in its register map and unit id, and completes a bare address with its TCP port.
function makerField(form, place, redraw) {
  const source = form.values.sources[place[1]];
  const { makers } = form.saved;
  const maker = source.family === "sunspec" ? makers.find(({ name }) => name === chosenMakers.get(source)) : undefined;
  const select = choice([["", "Growatt"], ...makers.map(({ name }) => [name, name]), ["sunspec", "Any with SunSpec"]],
    maker?.name ?? (source.family === "sunspec" ? "sunspec" : ""));
  select.onchange = () => {
    chosenMakers.set(source, select.value);
    form.set([...place, "family"], select.value ? "sunspec" : undefined);
    form.set([...place, "address"], makers.find(({ name }) => name === select.value)?.unit);
    redraw("make");
  };
  const node = labelled("Make", select, maker && `${maker.turning_on} Then give its IP address as the port.`);
  node.dataset.place = [...place, "make"].join("/");
  return node;
}

function completePort(form, place, input) {
  const maker = form.saved.makers.find(({ name }) => name === chosenMakers.get(form.values.sources[place[1]]));
  const [, host, port] = input.value.trim().match(/^([\w-]+(?:\.[\w-]+)+)(?::(\d+))?$/) ?? [];
  if (host) form.set([...place, "port"], (input.value = `tcp://${host}:${port ?? maker?.tcp_port ?? 502}`));
}

function freeName(sources, stem) {
  const names = sources.map(({ name }) => name);
  let name = stem;
  for (let number = 2; names.includes(name); number++) name = `${stem} ${number}`;
  return name;
}

// The new inverter takes over the connection. The old one keeps only its history.
function replaceInverter(form, number) {
  const { sources } = form.values;
  const old = sources[number];
  old.name ||= freeName(sources, "old inverter");
  const { name, capacity_w, statistic = old.entity, replaces, guessed_capacity_w, until, ...connection } = old;
  const kept = Object.entries({ name, capacity_w, statistic, replaces, guessed_capacity_w }).filter(([, value]) => value);
  delete connection.entity;
  const fresh = { ...connection, name: freeName(sources, "new inverter"), capacity_w, replaces: [name] };
  chosenWays.set(fresh, wayOf(old));
  form.set(["sources"], [...sources.with(number, Object.fromEntries(kept)), fresh]);
}

function sourceFields(form, place, redraw, isGuide) {
  const { sources } = form.values;
  const source = sources[place[1]];
  const spec = form.spec("sources");
  const heir = sources.find(({ replaces }) => replaces?.includes(source.name));
  const way = wayOf(source);
  const isNamed = sources.length > 1 || Boolean(source.name);
  const others = Object.keys(WAYS).filter((each) => each !== way).flatMap(keysOf);
  const select = choice([...(way ? [] : [["", "Choose"]]), ...Object.entries(WAYS).map(([key, [text]]) => [key, text])], way);
  const wayField = labelled("Read its power from", select);
  wayField.dataset.place = [...place, "way"].join("/");
  select.onchange = () => {
    const typed = { ...typedBefore.get(source), ...Object.fromEntries(keysOf(way).map((key) => [key, source[key]])) };
    typedBefore.set(source, typed);
    for (const key of keysOf(way)) form.set([...place, key], undefined);
    for (const key of keysOf(select.value)) form.set([...place, key], typed[key]);
    chosenWays.set(source, select.value);
    if (select.value === "port" && !source.port && form.saved.ports.length === 1) form.set([...place, "port"], form.saved.ports[0]);
    select.dispatchEvent(new CustomEvent("way", { bubbles: true, detail: select.value }));
    redrawAt("way");
  };
  function redrawAt(key) {
    redraw();
    document.querySelector(`[data-place="${[...place, key].join("/")}"] select`).focus();
  }
  function field(key) {
    const node = form.field(spec, spec.fields.find((each) => each.key === key), place);
    if (key === "port") node.addEventListener("change", ({ target }) => completePort(form, place, target));
    return node;
  }
  const guess = source.guessed_capacity_w === source.capacity_w && (form.saved.guessed_w[source.name ?? ""] ?? source.capacity_w);
  const main = [...(isNamed ? ["name"] : []), "capacity_w"];
  const below = [...(WAYS[way]?.[1] ?? []), ...(source.replaces?.length ? ["replaces"] : [])];
  const unwanted = [...others, ...below, "name", ...(sources.length > 1 ? [] : ["replaces", "until"])];
  return [
    heir && notice("idle", "Replaced by ", html("bdi", {}, heir.name), ". Its history still counts, and it needs no connection."),
    form.fields(spec, place, {
      main,
      more: (key) => !unwanted.includes(key),
      extra: [
        guess && quiet(`This capacity is a guess, now ${power(guess)}. It grows with the output until you type another.`),
        wayField,
        way === "port" && makerField(form, place, redrawAt),
        ...below.map(field),
        ...(way === "none" || !way ? [] : tryButton(form, "Try it", { source: place[1] })),
      ],
    }),
    !heir && !isGuide && buttons(button("This inverter was replaced", () => {
      replaceInverter(form, place[1]);
      redraw(form.values.sources.length - 1);
    }, "small")),
  ];
}

export function sourcesPart(form, { isGuide = false } = {}) {
  const start = () => chosenWays.set(form.values.sources.at(-1), "");
  if (!form.values.sources.length) {
    form.values.sources.push({});
    start();
  }
  return form.entries(form.spec("sources"), ["sources"], {
    body: (place, redraw) => sourceFields(form, place, redraw, isGuide),
    keepOne: true,
    onAdd() {
      const { sources } = form.values;
      sources[0].name ||= freeName(sources, "roof");
      start();
    },
  });
}

// The broker's fields are shown only while it is in use.
export function brokerPart(form) {
  const part = form.fields(form.spec("mqtt"), ["mqtt"], { extra: tryButton(form, "Try the broker", {}) });
  const show = () => part.classList.toggle("off", form.values.mqtt.enabled === false);
  part.addEventListener("change", show);
  show();
  return part;
}
