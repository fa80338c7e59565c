// Chooses the page from the address's fragment, such as #history?from=2026-06-01, and asks for the login.

import { find, html } from "../elements.js";
import { call } from "./api.js";
import { checkupPage } from "./checkup.js";
import { guidePage } from "./guide.js";
import { historyPage } from "./history.js";
import { loginPage } from "./login.js";
import { navigation } from "./navigation.js";
import { settingsPage } from "./settings.js";
import { button, buttons, notice } from "./widgets.js";

const PAGES = {
  setup: ["Set up morrowatt", guidePage],
  check: ["Check-up", checkupPage],
  history: ["History", historyPage],
  settings: ["Settings", settingsPage],
};

let shownHash = location.hash;
const hasUnsaved = () => Boolean(find("main").dataset.unsaved);

function entitle(title, withLinks) {
  find("h1").textContent = title;
  document.title = title.includes("morrowatt") ? title : `${title} · morrowatt`;
  find("nav.pages")?.remove();
  if (withLinks) find("header").after(navigation(title));
}

async function show() {
  // Each page gets a `main` of its own, so that a late reply cannot draw over the next page.
  const main = html("main", {});
  find("main").replaceWith(main);
  const code = new URLSearchParams(location.hash.slice(1)).get("code");
  if (code !== null) history.replaceState(null, "", location.pathname); // Keep it out of the browser's history.
  shownHash = location.hash;
  try {
    const session = await call("session");
    if (session.proxied && !session.owner) {
      entitle("morrowatt", false);
      return main.append(notice("idle", "Only Home Assistant’s administrators can change morrowatt. ", html("a", { href: "./" }, "See the forecast.")));
    }
    if (!session.owner || (code !== null && !session.proxied)) {
      entitle(session.has_password ? "Log in to morrowatt" : "Welcome to morrowatt", false);
      return loginPage(main, session, code, show);
    }
    let [name, query] = location.hash.slice(1).split("?");
    if (!session.running || !Object.hasOwn(PAGES, name)) name = session.guided ? "settings" : "setup";
    entitle(PAGES[name][0], name !== "setup" && session.running);
    find("h1").focus();
    await PAGES[name][1](main, session, new URLSearchParams(query));
  } catch (error) {
    main.replaceChildren(notice("bad", error.message), buttons(button("Try again", show)));
  }
}

// A login that ended, as it does when morrowatt restarts, is asked for above the page, which keeps its form.
addEventListener("logged-out", () => {
  if (find("dialog")) return;
  const dialog = html("dialog", { "aria-label": "Log in again" });
  dialog.onclose = () => dialog.remove();
  document.body.append(dialog);
  dialog.showModal();
  loginPage(dialog, { has_password: true }, null, () => (dialog.close(), hasUnsaved() || find(".steps") || show()));
});
addEventListener("hashchange", () => {
  if (hasUnsaved() && !confirm("Leave without saving?")) history.replaceState(null, "", shownHash);
  else show();
});
addEventListener("beforeunload", (event) => hasUnsaved() && event.preventDefault());
show();
