// The row of links between the forecast and the owner's pages.

import { html } from "../elements.js";

const LINKS = [["Forecast", "./"], ["Check-up", "manage#check"], ["History", "manage#history"], ["Settings", "manage#settings"]];

export const navigation = (current) => html("nav", { class: "pages", "aria-label": "Pages" },
  LINKS.map(([name, href]) => html("a", name === current ? { href, "aria-current": "page" } : { href }, name)));
