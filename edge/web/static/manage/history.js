// The history page: see the stored days, set some aside or bring them back, import, back up and restore.

import { html, quiet } from "../elements.js";
import { request, word } from "./api.js";
import { Form } from "./form.js";
import { importer } from "./importer.js";
import { addDays, lastDay, longDate, pictureName, pictureOf } from "./picture.js";
import { Mender } from "./remedies.js";
import { button, buttons, card, choice, download, labelled, liveBox, notice, runTask, watchTask } from "./widgets.js";

const LISTED = 8;
const REASONS = {
  fault: "The inverter reported a fault",
  "wrong-time": "The clock was wrong",
  ignored: "You ignored them",
  "wrong-unit": "The unit or the sign looked wrong",
  frozen: "The value was stuck",
  "not-solar": "It was not the panels’ power",
};

const dates = (from, to) => (from === to ? longDate(from) : `${longDate(from)} to ${longDate(to)}`);
const seriesOption = ({ source, is_load }) => (is_load ? " --load" : source ? ` --source=${word(source)}` : " --solar");

const ofLoad = ({ load }) => (load?.set_aside ?? []).map((span) => ({ ...span, source: "", is_load: true }));

function backupCard(values, session, onStored) {
  const box = liveBox();
  const save = async () => {
    try {
      const path = `jobs/${(await watchTask(box, "Packing the history", { task: "backup" })).id}/result`;
      // Home Assistant's phone app can download only a real address. Elsewhere that would lack the token.
      const url = session.proxied ? `api/${path}` : URL.createObjectURL(await (await request(path)).blob());
      download(`morrowatt-history-${new Date().toISOString().slice(0, 10)}.csv.gz`, url);
      box.replaceChildren(notice("good", "The backup is in your downloads."));
    } catch (refusal) {
      box.replaceChildren(notice("bad", refusal.message));
    }
  };
  return card("Backup", quiet("One file holds the whole history, with all that is set aside. A model can be trained from it again."),
    buttons(button("Download a backup", save)), box, importer(values, onStored, { isBackup: true }));
}

export async function historyPage(main, session, query) {
  const { values } = await Form.load();
  const [outcome, loading, stored] = [liveBox(), liveBox(), html("div", { class: "stack" })];
  const mender = new Mender(outcome, refresh);
  const span = { from: query.get("from"), to: query.get("to") };
  let chosen = { source: query.get("source") ?? undefined, is_load: query.has("load") };
  const isChosen = (each) => each.is_load === chosen.is_load && each.source === (chosen.source ?? each.source);
  const fetchFacts = (until) => runTask(loading, "Reading the history", { task: "history", arguments: until ? { until } : {} });

  function daysCard(facts) {
    const picture = facts.pictures.find(isChosen) ?? facts.pictures[0];
    chosen = picture;
    const select = choice(facts.pictures.map((each, i) => [i, pictureName(each)]), facts.pictures.indexOf(picture));
    select.onchange = () => {
      chosen = facts.pictures[select.value];
      draw(facts);
      stored.querySelector("select").focus();
    };
    const edit = (action) => mender.run(`history ${action} --from=${span.from} --to=${addDays(span.to, 1)}${seriesOption(picture)}`);
    return card("Stored days", facts.pictures.length > 1 && labelled("Show", select),
      pictureOf(picture, span, (until) => fetchFacts(until).then(({ pictures }) => pictures.find(isChosen), () => null)),
      buttons(button("Ignore these days", () => edit("ignore")), button("Restore these days", () => edit("restore"))),
      quiet("Ignored days are kept, but no forecast learns from them."));
  }

  function spansCard(title, facts, spans, note, action) {
    const longest = spans.toSorted((a, b) => b.slots - a.slots).slice(0, LISTED).sort((a, b) => b.start.localeCompare(a.start));
    const show = (each) => {
      chosen = { source: each.source, is_load: Boolean(each.is_load) };
      Object.assign(span, { from: each.start.slice(0, 10), to: lastDay(each.end) });
      draw(facts);
      stored.querySelector("input").focus();
    };
    return spans.length > 0 && card(title, html("ul", { class: "list" }, longest.map((each) => html("li", {},
      html("div", {}, dates(each.start.slice(0, 10), lastDay(each.end)), quiet([each.is_load ? "Load" : each.source, note(each)].filter(Boolean).join(" · "))),
      buttons(button("Show", () => show(each), "small"), action?.(each))))),
    spans.length > LISTED && quiet(`And ${spans.length - LISTED} shorter ones.`));
  }

  function draw(facts) {
    const restore = (each) => REASONS[each.reason] && button("Restore", () => mender.run(
      `history restore --from=${each.start} --to=${each.end}${seriesOption(each)}${each.reason === "fault" ? " --also=fault" : ""}`), "small");
    const [last] = facts.imports;
    stored.replaceChildren(...[
      facts.findings.length > 0 && notice("warn", "Some of the history looks wrong. ", html("a", { href: "#check" }, "See the check-up.")),
      facts.pictures.length ? daysCard(facts) : card("Stored days", quiet("Nothing is stored yet. Each half hour is added as it is measured.")),
      spansCard("Set aside", facts, [...facts.set_aside, ...ofLoad(facts)], ({ reason }) => REASONS[reason] ?? reason, restore),
      spansCard("Gaps in daylight", facts, facts.gaps, ({ slots }) => (slots < 96 ? `${slots / 2} h` : `${Math.round(slots / 48)} days`)),
      last && card("Last import", html("p", {}, html("bdi", {}, last.what), `, on ${longDate(last.time)}`),
        buttons(button("Undo this import", () => mender.run("history undo")))),
    ].filter(Boolean));
  }

  async function refresh() {
    try {
      draw(await fetchFacts(span.from && addDays(span.from, 200)));
    } catch (refusal) {
      loading.replaceChildren(notice("bad", mender.text(refusal.message)));
    }
  }

  const onStored = (remarks) => {
    Object.assign(span, { from: null, to: null });
    const outcomes = remarks.filter((line) => /^(Stored|Load stored|Warning|[\d,]+ slots)/.test(line));
    const lines = outcomes.map((line) => line.replace(/(?<=[Ss]tored) in .*?(?=: [\d,]+ slots)/, ""));
    return mender.attempt(() => [...lines, "To let the model learn from it today: `morrowatt train`"].join("\n"));
  };
  const parts = { import: card("Import", importer(values, onStored)), backup: backupCard(values, session, onStored) };
  main.replaceChildren(outcome, loading, stored, parts.import, parts.backup);
  await refresh();
  parts[query.get("part")]?.querySelector("input, button").focus();
}
