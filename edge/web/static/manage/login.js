// Logging in, and choosing a password with a one-time code or with the old password.

import { html, quiet } from "../elements.js";
import { call, setToken } from "./api.js";
import { button, buttons, card, labelled, liveBox, notice, submit, submittable } from "./widgets.js";

const password = (autocomplete) => html("input", { type: "password", autocomplete, required: "" });

function sending(path, body, onDone, label, ...fields) {
  const box = liveBox();
  return submittable(async () => {
    try {
      setToken((await call(path, body())).token);
    } catch (refusal) {
      return box.replaceChildren(notice("bad", refusal.message.replaceAll("`", "")));
    }
    for (const field of fields) if (field.querySelector("[type=password]")) field.querySelector("input").value = "";
    box.replaceChildren();
    await onDone();
  }, ...fields, box, buttons(submit(label)));
}

// With a `code`, even an empty one, that is the proof. Otherwise the old password is.
export function passwordForm({ code, onDone }) {
  const byCode = code !== undefined;
  const proof = byCode ? html("input", { type: "text", autocomplete: "off", autocapitalize: "characters", value: code }) : password("current-password");
  const fresh = password("new-password");
  const reveal = html("input", { type: "checkbox" });
  reveal.onchange = () => (fresh.type = reveal.checked ? "text" : "password");
  return sending("password", () => ({ [byCode ? "code" : "old"]: proof.value, new: fresh.value }), onDone, byCode ? "Continue" : "Change the password",
    byCode ? labelled("One-time code", proof, !code && "morrowatt setup prints it. A container has it in its log.") : labelled("Present password", proof),
    labelled("New password", fresh, "At least 8 characters."), labelled("Show the password", reveal));
}

export function loginPage(main, session, code, onDone) {
  if (code !== null || !session.has_password) {
    main.replaceChildren(card("Choose a password",
      quiet("It protects the settings. Anyone on your network can still see the forecast."), passwordForm({ code: code ?? "", onDone })));
    return main.querySelector(code ? "[type=password]" : "input").focus();
  }
  const input = password("current-password");
  const forgot = () => {
    loginPage(main, session, "", onDone);
    main.prepend(notice("idle", "Run ", html("code", {}, "morrowatt setup"), " on morrowatt’s machine, or for a container ",
      html("code", {}, "docker compose exec morrowatt morrowatt setup"), ". It prints a new code, and changes nothing else."));
  };
  main.replaceChildren(card(main.matches("dialog") && "Log in again", sending("login", () => ({ password: input.value }), onDone, "Log in", labelled("Password", input)),
    buttons(button("I forgot the password", forgot, "link"))));
  input.focus();
}
