// The guided first run: place, sources, history and weather, and then training.

import { html, quiet } from "../elements.js";
import { call } from "./api.js";
import { Form } from "./form.js";
import { importer } from "./importer.js";
import { Mender } from "./remedies.js";
import { brokerPart, requireConnections, sourcesPart } from "./sources.js";
import { button, buttons, card, folded, liveBox, notice, paragraphs, runTask, submit, submittable } from "./widgets.js";

const STEPS = ["Place", "Sources", "History", "Weather", "Training"];
// How often to look whether the daemon has taken up the new model, before the forecast is shown anyway.
const LOOKS = 20;

export async function guidePage(main, session) {
  const form = await Form.load();
  form.isApp = session.proxied;
  const { site, mqtt } = form.values;
  site.name ??= "roof";
  site.timezone ??= Intl.DateTimeFormat().resolvedOptions().timeZone;
  if (!session.running && !Object.keys(mqtt).length) mqtt.enabled = false;
  await new Guide(main, session, form).place();
}

class Guide {
  constructor(main, session, form) {
    Object.assign(this, { main, session, form, found: [] });
  }

  show(step, title, ...children) {
    const heading = html("h2", { class: "step", tabindex: -1 }, title);
    this.main.replaceChildren(
      html("ol", { class: "steps", "aria-label": "Steps" }, STEPS.map((name, i) => html("li",
        i === step ? { "aria-current": "step" } : { class: i < step ? "done" : "" }, html("span", {}, name)))),
      ...(step < 2 && !this.form.saved.values.sources.length ? this.session.problems.map((problem) => notice("warn", problem)) : []),
      heading, ...children.filter(Boolean));
    heading.focus();
    scrollTo(0, 0);
  }

  place() {
    const { form } = this;
    const [box, surveyBox] = [liveBox(), liveBox()];
    let doubted = "";
    const next = async () => {
      form.clearMistakes(root);
      try {
        const { doubt, meant } = await call("place", { values: form.values });
        if (!doubt || doubt === doubted) return this.sources();
        doubted = doubt;
        box.replaceChildren(notice("warn", html("p", {}, `${doubt}. If it is right all the same, press Next again.`),
          meant && buttons(button(`Use ${meant.latitude}, ${meant.longitude}`, () => {
            Object.assign(form.values.site, meant);
            this.place();
          }, "small"))));
        box.scrollIntoView({ block: "center" });
      } catch (refusal) {
        form.showRefusal(root, box, refusal);
      }
    };
    const locate = () => new Promise((done) => navigator.geolocation.getCurrentPosition(({ coords }) => {
      Object.assign(form.values.site, { latitude: coords.latitude.toFixed(4), longitude: coords.longitude.toFixed(4) });
      done(this.place());
    }, () => done(box.replaceChildren(notice("idle", "The browser did not give the location. Copy it from a map instead.")))));
    const survey = async () => {
      try {
        this.take(await runTask(surveyBox, "Asking Home Assistant", { task: "survey", values: form.values }));
        this.place();
      } catch (refusal) {
        form.showRefusal(connect, surveyBox, refusal);
      }
    };
    const connect = submittable(survey,
      !this.session.proxied && form.fields(form.spec("homeassistant"), ["homeassistant"], { more: () => false }),
      surveyBox, buttons(submit("Find my place and sources")));
    const offer = folded(html("h2", {}, "Fill it in from Home Assistant"), connect);
    offer.className = "card";
    const root = submittable(next,
      card("", form.fields(form.spec("site"), ["site"], {
        main: ["latitude", "longitude", "timezone", "name"],
        extra: [isSecureContext && !form.values.site.latitude && buttons(button("Use this device’s location", locate, "small"))],
      })), box, buttons(submit("Next")));
    root.addEventListener("change", ({ target }) => splitPair(form, root, target));
    this.show(0, "Where are the panels?",
      this.found.length ? notice("good", html("p", {}, "Home Assistant filled this in. Look it over."), folded("What it found", paragraphs(this.found)))
        : !form.saved.values.sources.length && offer,
      root);
  }

  // Takes over what a survey of Home Assistant suggests.
  take({ values, remarks, sensors }) {
    const { form } = this;
    Object.assign(form.values.site, values.site, { name: form.values.site.name });
    Object.assign(form.values.home, values.home);
    if (values.sources.length) form.values.sources = values.sources;
    const { url } = form.values.homeassistant;
    if (form.values.mqtt.enabled === false && !this.session.proxied) form.values.mqtt.host ??= url.match(/\/\/([\w.-]+)/)?.[1];
    form.sensors = sensors;
    this.found = remarks;
  }

  sources() {
    const { form } = this;
    const box = liveBox();
    const broker = card("MQTT broker", quiet("Optional. Home Assistant gets its sensors through a broker, and a topic needs one."), brokerPart(form));
    const connection = card("Home Assistant", form.fields(form.spec("homeassistant"), ["homeassistant"], { more: () => false }));
    const hasEntity = () => form.values.sources.some(({ entity }) => entity);
    connection.hidden = this.session.proxied || this.found.length > 0 || !(hasEntity() || form.values.homeassistant.url);
    broker.hidden = this.session.proxied && form.values.mqtt.enabled !== false;
    const root = submittable(async () => {
      box.replaceChildren(notice("idle", "Starting."));
      try {
        requireConnections(form);
        await form.save();
        this.history();
      } catch (refusal) {
        form.showRefusal(root, box, refusal);
      }
    }, card("", sourcesPart(form, { isGuide: true })), connection, broker, box, buttons(submit("Next"), button("Back", () => this.place())));
    let isForTopic = false;
    root.addEventListener("way", ({ detail }) => {
      if (detail === "entity" && !form.values.homeassistant.url) connection.hidden = false;
      else if (!form.values.homeassistant.url && !hasEntity()) connection.hidden = true;
      // A topic needs the broker. The arrow keys also pass over that choice, so this is taken back.
      const isOn = form.values.mqtt.enabled !== false;
      const isWanted = detail === "topic" || form.values.sources.some(({ topic }) => topic) || (isOn && !isForTopic);
      if (isWanted === isOn) return;
      broker.querySelector("[type=checkbox]").click();
      isForTopic = isWanted;
    });
    this.show(1, "Where does the power come from?", root);
  }

  history() {
    const next = button("Go on without", () => this.weather());
    const box = liveBox();
    const onStored = (remarks, isOfOneSource) => {
      this.hasImported = true;
      const warnings = remarks.filter((line) => line.startsWith("Warning"));
      const hasMore = isOfOneSource && this.form.values.sources.length > 1;
      if (!warnings.length && !hasMore) return this.weather();
      // What looks wrong is best mended before a model learns from it.
      box.replaceChildren(notice("good", hasMore ? "Stored. Add another source’s files, or go on." : "The history is stored."),
        ...warnings.map((line) => {
          const own = html("div", { class: "outcome" });
          own.append(notice("warn", new Mender(own).lines([line])));
          return own;
        }));
      Object.assign(next, { textContent: "Next", className: "primary" });
      Object.assign(box, { tabIndex: -1 }).focus();
    };
    if (this.session.running) next.textContent = "Next";
    this.show(2, "Do you have past readings?",
      card("", html("p", {}, "With a few weeks or more, morrowatt learns your roof now. Without, it starts from an estimate and learns as it measures."),
        this.session.proxied && this.session.running && quiet("The app has already read what Home Assistant has."),
        importer(this.form.saved.values, onStored)),
      box, buttons(next, button("Back", () => this.sources())));
  }

  weather() {
    const box = liveBox();
    const choose = async (provider) => {
      this.form.set(["weather", "provider"], provider);
      try {
        await this.form.save();
        await call("guided", {});
      } catch (refusal) {
        return box.replaceChildren(notice("bad", refusal.message));
      }
      await this.train();
    };
    this.show(3, "May morrowatt fetch weather forecasts?",
      this.hasImported && notice("good", "The history is stored."),
      card("", html("p", {}, html("b", {}, "We recommend it."), " Weather takes about a third off the error for tomorrow. Without it, nothing tells of the coming clouds."),
        html("p", {}, "The forecasts come from Open-Meteo, which is free for a home and needs no account. It receives your location, rounded to about a kilometre, and nothing about your power."),
        buttons(button("Yes, use weather", () => choose("open-meteo"), "primary"), button("No, stay offline", () => choose("none")))),
      box, buttons(button("Back", () => this.history())));
  }

  async train() {
    const box = liveBox();
    const finish = () => location.assign("./");
    if (!this.hasImported && !this.session.running) return finish();
    this.show(4, "Learning your roof", card("", quiet("This takes from seconds to a few minutes. It goes on if you close the page."), box));
    const before = await trainedAt();
    try {
      await runTask(box, "Training", { task: "command", arguments: { line: "train" } });
      for (let look = 0; look < LOOKS && (await trainedAt()) === before; look++) await new Promise((resume) => setTimeout(resume, 300));
      finish();
    } catch (refusal) {
      const isEarly = /too short|no history/.test(refusal.message);
      box.replaceChildren(
        notice(isEarly ? "idle" : "bad", paragraphs([
          isEarly ? "There is too little history for a model yet." : refusal.message.replaceAll("`", ""),
          "The forecast starts as an estimate, and a model is trained at night once that is possible.",
        ])),
        buttons(button("Open the forecast", finish, "primary"), !isEarly && button("Try again", () => this.train())));
      box.querySelector("button").focus();
    }
  }
}

const trainedAt = () => fetch("state.json").then((reply) => reply.json()).then((state) => state.model_trained, () => null);

// A map gives both coordinates as one text, such as "52.52, 13.40".
function splitPair(form, root, input) {
  const pair = input.value.match(/^\s*\(?(-?\d+\.\d+)[,;\s]\s*(-?\d+\.\d+)\)?\s*$/);
  if (!pair || !input.closest("[data-place='site/latitude']")) return;
  ["latitude", "longitude"].forEach((key, i) => {
    root.querySelector(`[data-place='site/${key}'] input`).value = pair[i + 1];
    form.set(["site", key], pair[i + 1]);
  });
}
