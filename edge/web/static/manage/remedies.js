// Turns the commands in a message into buttons, and carries out a finding's actions.

import { html } from "../elements.js";
import { word } from "./api.js";
import { Form } from "./form.js";
import { SECTIONS } from "./labels.js";
import { button, notice, runTask } from "./widgets.js";

// The commands that the page runs: a pattern, the button's words, and the words while it works.
const COMMANDS = [
  [/^history ignore .*--from/, "Ignore these days", "Setting them aside"],
  [/^history restore .*--from/, "Restore these days", "Restoring them"],
  [/^history undo$/, "Undo the import", "Taking the import back"],
  [/^history rename (?!.* NEW$)/, "Rename it", "Renaming it"],
  [/^history move .*--to/, "Move that history", "Moving it"],
  [/^(re)?train$/, "Train now", "Training"],
  [/^restore-model( \w+)?$/, "Go back to that model", "Going back"],
  [/^import --home-assistant( |$)/, "Import again", "Importing from Home Assistant"],
];
// The commands whose work one of the pages does.
const PAGES = [
  [/^history$/, "History", "#history"],
  [/^import\b/, "Import", "#history?part=import"],
  [/^export\b/, "Backup", "#history?part=backup"],
  [/^(doctor|status|restore-model --list)$/, "Check-up", "#check"],
  [/^(probe|init)\b/, "Settings", "#settings?part=sources"],
];

// Runs commands and actions. It reports in `box`, and calls `onDone` once something has changed.
export class Mender {
  constructor(box, onDone = () => {}) {
    Object.assign(this, { box, onDone });
  }

  async attempt(work) {
    this.box.tabIndex = -1;
    this.box.focus(); // The button that was pressed is about to go.
    try {
      this.box.replaceChildren(notice("good", this.lines((await work()).split("\n"))));
    } catch (refusal) {
      this.box.replaceChildren(notice("bad", this.lines([refusal.message])));
      return;
    }
    await this.onDone();
  }

  run(line, order = { task: "command", arguments: { line } }) {
    const label = COMMANDS.find(([pattern]) => pattern.test(line))?.[2] ?? "Working";
    return this.attempt(async () => {
      const { text, remarks } = await runTask(this.box, label, order);
      return text || remarks?.join("\n") || "Done.";
    });
  }

  // One of a finding's actions, as `history --json` gives it.
  action({ action, label, source, start, end, to, keys }) {
    const span = `--from=${start} --to=${end}`;
    const own = source ? ` --source=${word(source)}` : "";
    const line = {
      ignore: `history ignore ${span}${own}`,
      "ignore-impossible": `history ignore ${span}${own} --impossible`,
      restore: `history restore ${span}${own}`,
      rename: `history rename ${word(source)} ${word(to)}`,
      move: `history move ${word(source)} ${word(to)} ${span}`,
    }[action];
    return button(label, () => (line ? this.run(line) : this.attempt(() => setKeys(source, keys))), "small");
  }

  lines(lines) {
    return lines.filter((line) => line.trim()).map((line) => html("p", {}, this.text(line)));
  }

  // A message with its commands as buttons, and its config sections as links to the settings.
  text(message) {
    return message.split(/(`[^`]+`|\[\[?[a-z_]+\]\]?)/).map((part, i) => {
      if (i % 2 === 0) return part;
      if (part.startsWith("[")) return sectionLink(part);
      const line = part.slice(1, -1).match(/^(?:sudo )?morrowatt (.*)/)?.[1] ?? "";
      const command = COMMANDS.find(([pattern]) => pattern.test(line));
      if (command) return button(command[1], () => this.run(line), "small");
      const page = PAGES.find(([pattern]) => pattern.test(line));
      return page ? html("a", { href: page[2] }, page[1]) : html("code", {}, part.slice(1, -1));
    });
  }
}

function sectionLink(text) {
  const key = text.replace(/[[\]]/g, "").replace("inverter", "sources");
  return SECTIONS[key] ? html("a", { href: `#settings?part=${key}` }, text) : text;
}

async function setKeys(name, keys) {
  const form = await Form.load();
  const number = form.values.sources.findIndex((each) => each.name === name);
  if (number < 0) throw new Error(`The settings have no source named “${name}” any more.`);
  for (const [key, value] of Object.entries(keys)) {
    form.set(["sources", number, key], key === "replaces" && value ? [value].flat() : value ?? undefined);
  }
  await form.save();
  return "The setting is saved and in use.";
}
