// The check-up page: what `morrowatt doctor` finds, each finding with its buttons, and the models.

import { html, quiet } from "../elements.js";
import { word } from "./api.js";
import { lastDay } from "./picture.js";
import { Mender } from "./remedies.js";
import { button, buttons, card, folded, liveBox, notice, runTask } from "./widgets.js";

// Each check's name, and the section of the settings that it is about.
const SUBJECTS = {
  config: ["Settings", "site"],
  clock: ["Clock"],
  broker: ["MQTT broker", "mqtt"],
  homeassistant: ["Home Assistant", "homeassistant"],
  sources: ["Solar sources", "sources"],
  weather: ["Weather", "weather"],
  feeds: ["Prices and other forecasts"],
  history: ["History"],
  load: ["The home’s load", "home"],
  model: ["Model"],
  daemon: ["While running"],
};
const nameOf = (subject) => SUBJECTS[subject]?.[0] ?? subject;
const link = (text, href) => html("a", { class: "button small", href }, text);

function findingCard(mender, subject, { text, actions = [], source, start, end }) {
  const days = start && new URLSearchParams({ source, from: start.slice(0, 10), to: lastDay(end) });
  const section = SUBJECTS[subject]?.[1];
  // An action that the text gives as a command has its button there.
  const further = actions.filter(({ action }) => !text.includes(`\`morrowatt history ${action} `) || text.includes(" NEW`"));
  return notice("warn finding", html("h2", {}, nameOf(subject)), html("p", {}, mender.text(text)),
    buttons(further.map((action) => mender.action(action)),
      days && link("See these days", `#history?${days}`),
      /[Ii]mport (the file again|a better file)|read the files again/.test(text) && link("Import again", "#history?part=import"),
      section && link("Open the settings", `#settings?part=${section}`)));
}

function stateLines(subject, state) {
  const [first, ...rest] = state.split("\n").map((line) => quiet(line.replace(/; `morrowatt.*/, "")));
  return subject === "config" && rest.length ? [first, folded("What is set on this page", rest)] : [first, ...rest];
}

function modelCard(mender, models) {
  const roles = { live: "In use", previous: "Previous", kept: "Kept" };
  return card("Model",
    models.length ? html("ul", { class: "list" }, models.map(({ name, role, text }) => html("li", {},
      html("div", {}, roles[role], quiet(text)),
      role !== "live" && buttons(button(role === "previous" ? "Go back to it" : "Use it", () => mender.run(`restore-model ${word(name)}`), "small")))))
      : quiet("There is no model yet, so the forecast is an estimate."),
    buttons(button("Train now", () => mender.run("train"))),
    quiet("Training takes seconds to minutes, and measuring goes on meanwhile. The model that it replaces is kept."));
}

export async function checkupPage(main, session) {
  const [outcome, loading, report] = [liveBox(), liveBox(), html("div", { class: "stack" })];
  const mender = new Mender(outcome, refresh);

  async function refresh() {
    report.replaceChildren();
    try {
      const { checks, models } = await runTask(loading, "Checking everything", { task: "doctor" });
      const found = checks.flatMap(({ subject, findings }) => findings.map((each) => findingCard(mender, subject, each)));
      report.append(...(found.length ? found : [notice("good", "Nothing was found wrong.")]),
        card("Checks", html("ul", { class: "list" }, checks.map(({ subject, state, findings }) => html("li", {}, html("div", {},
          html("span", { class: `dot ${findings.length || state.endsWith("(see above)") ? "warn" : "good"}` }, nameOf(subject)),
          stateLines(subject, state))))),
        buttons(button("Check again", refresh))),
        modelCard(mender, models));
    } catch (refusal) {
      loading.replaceChildren(notice("bad", refusal.message), buttons(button("Check again", refresh)));
    }
  }

  main.replaceChildren(outcome, loading, report);
  await (session.job ? mender.run("", session.job) : refresh());
  if (!report.firstChild && !loading.firstChild) await refresh();
}
