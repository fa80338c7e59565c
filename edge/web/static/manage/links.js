// Added to the status page of a site that may be changed: the links to the owner's pages.

import { find, html } from "../elements.js";
import { call } from "./api.js";
import { navigation } from "./navigation.js";
import { button, buttons, notice } from "./widgets.js";

document.head.append(html("link", { rel: "stylesheet", href: "manage/manage.css" }));
find("header").after(navigation("Forecast"));
find("#alerts").after(html("p", { id: "mend" }, html("a", { class: "button small", href: "manage#check" }, "Mend this in the check-up")));

const session = await call("session").catch(() => ({}));
if (session.proxied && !session.owner) for (const selector of ["nav.pages", "#mend"]) find(selector).remove();
if (session.owner && !session.guided) {
  const dismiss = async () => {
    await call("guided", {});
    offer.remove();
  };
  const offer = notice("idle offer", html("p", {}, "A few questions make this forecast better, above all the one about weather."),
    buttons(html("a", { class: "button primary", href: "manage#setup" }, "Finish setting up"), button("No, thanks", dismiss)));
  find("nav.pages").after(offer);
}
