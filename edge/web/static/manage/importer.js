// Importing history from files or from Home Assistant. What was read is shown before it is stored.

import { energy, html, quiet } from "../elements.js";
import { request, word } from "./api.js";
import { addDays, longDate, pictureName, pictureOf } from "./picture.js";
import { button, buttons, choice, folded, labelled, liveBox, notice, paragraphs, runTask } from "./widgets.js";

const AUTO = ["", "Work it out"];
// The options of `morrowatt import`. Messages name them by their flags, so the help does too.
const OPTIONS = [
  ["Column of solar power", "--column"],
  ["Column of the home’s load", "--load-column"],
  ["Unit of the values", "--unit", ["W", "kW", "MW", "Wh", "kWh", "MWh"].map((unit) => [`--unit=${unit}`, unit])],
  ["The values are", "--kind", [["--kind=power", "Power"], ["--kind=energy", "Energy in each interval"], ["--kind=counter", "A running total"]]],
  ["Time zone of the file", "--timezone"],
  ["01/02 means", "--day-first, --month-first", [["--day-first", "1 February"], ["--month-first", "2 January"]]],
  ["A time marks its interval’s", "--interval-start, --interval-end", [["--interval-start", "Start"], ["--interval-end", "End"]]],
  ["Further options", "Any other that a message names, such as --add-files"],
];

function readingOptions() {
  const inputs = OPTIONS.map(([, , choices]) => (choices ? choice([AUTO, ...choices], "") : html("input", { type: "text", autocapitalize: "none" })));
  const node = folded("How to read the files", OPTIONS.map(([label, flag], i) => labelled(label, inputs[i], flag)));
  const line = () => inputs.map(({ value }, i) => {
    const [, flag, choices] = OPTIONS[i];
    return value && !choices && flag.startsWith("--") ? `${flag}=${word(value.trim())}` : value;
  }).join(" ");
  return [node, line];
}

function described(picture) {
  const days = picture.kwh.filter((kwh) => kwh !== null);
  const span = `${longDate(picture.first)} to ${longDate(addDays(picture.first, picture.kwh.length - 1))}`;
  return [
    html("h3", {}, html("bdi", {}, pictureName(picture))),
    quiet(`${days.length} days with values, from ${span}, and ${energy(days.reduce((sum, kwh) => sum + kwh, 0))} in all.`),
    pictureOf(picture, {}),
  ];
}

// `values` are the saved settings. `onStored` gets the import's remarks, and whether it was of files.
export function importer(values, onStored, { isBackup = false } = {}) {
  const box = liveBox();
  const preview = html("div", { class: "preview", tabindex: -1 });
  const files = html("input", { type: "file", ...(isBackup ? {} : { multiple: "" }) });
  const source = !isBackup && values.sources.length > 1 && choice(values.sources.map(({ name }) => [name, name]),
    values.sources.find(({ name }) => !values.sources.some(({ replaces }) => replaces?.includes(name)))?.name);
  const [options, optionsLine] = readingOptions();
  const hasStatistics = !isBackup && values.homeassistant.url && values.sources.some((each) => each.entity || each.statistic);
  let batch;

  function fail(refusal, ...more) {
    box.replaceChildren(notice("bad", html("p", {}, refusal.message.replaceAll("`", "")), ...more));
    box.scrollIntoView({ block: "nearest" });
  }

  async function store(order, flag = "") {
    box.scrollIntoView({ block: "nearest" });
    try {
      const line = `${order.arguments.line} ${flag}`;
      const { remarks } = await runTask(box, "Storing it", { ...order, task: "import", arguments: { line } });
      preview.replaceChildren();
      files.value = "";
      await onStored(remarks, Boolean(order.batch));
    } catch (refusal) {
      const canInsist = !flag && refusal.message.includes("--replace");
      fail(refusal, canInsist && buttons(button("Replace the stored history", () => store(order, "--replace"), "small")));
    }
  }

  async function read(order) {
    preview.replaceChildren();
    const { remarks, pictures } = await runTask(box, "Reading the history", { ...order, task: "preview" });
    // Nothing is stored yet, so a warning's commands do not apply.
    const warnings = remarks.filter((line) => line.startsWith("Warning")).map((line) => line.replace(/(?<=\.) [^.]*`.*/, ""));
    preview.append(...[
      notice("idle", "This is what was read. Nothing is stored yet."),
      ...warnings.map((line) => notice("warn", line)),
      ...pictures.flatMap(described),
      folded("How it was understood", paragraphs(remarks.filter((line) => !line.startsWith("Warning")))),
      buttons(button(isBackup ? "Restore this backup" : "Store this history", () => store(order), "primary"),
        button("Discard", () => {
          preview.replaceChildren();
          files.value = "";
          files.focus();
        })),
    ]);
    preview.focus();
  }

  async function readFiles() {
    if (!batch) return fail({ message: "Choose a file first." });
    box.scrollIntoView({ block: "nearest" });
    try {
      await read({ batch, arguments: { line: `${source ? `--source=${word(source.value)}` : ""} ${isBackup ? "" : optionsLine()}` } });
    } catch (refusal) {
      fail(refusal);
      options.open ||= refusal.message.includes(" --");
    }
  }

  files.onchange = async () => {
    if (!files.files.length) return;
    const chosen = [...files.files];
    const name = `${Date.now()}${Math.random()}`;
    batch = undefined;
    preview.replaceChildren();
    try {
      for (const [i, file] of chosen.entries()) {
        box.replaceChildren(html("div", { class: "task" }, html("p", {}, `Sending ${file.name}`),
          html("progress", chosen.length > 1 ? { max: chosen.length, value: i } : {})));
        await request(`uploads?${new URLSearchParams({ batch: name, name: file.name })}`, file);
      }
    } catch (refusal) {
      // The daemon hangs up on a body that is too large, and the browser may then see no reply.
      return fail(refusal.status ? refusal : { message: "The file did not arrive. It may be over the limit of 250 MB." });
    }
    batch = name;
    await readFiles();
  };
  if (source) source.onchange = () => batch && readFiles();
  options.lastChild.append(buttons(button("Read them again", readFiles)));

  return html("div", { class: "part" },
    hasStatistics && buttons(button("Read it from Home Assistant", () => read({ arguments: { line: "--home-assistant" } }).catch(fail), "primary")),
    source && labelled("The files are of the source", source),
    labelled(isBackup ? "Restore a backup" : `${hasStatistics ? "Or upload" : "Upload"} files`, files,
      isBackup ? "It adds to the history, and can be undone." : "CSV, Excel, JSON or zip, as your inverter’s portal or logger exports them."),
    box, !isBackup && options, preview);
}
