// The health of each source, the broker and the model. The overall verdict is the worst of them.

import { calendarDay, clockTime, power, when } from "./elements.js";

// A forecast is issued every half hour, so one that is an hour old has missed a turn.
const OLD_FORECAST_MS = 3600e3;
const INVERTER = {
  producing: ["good", "Producing"],
  waiting: ["good", "Waiting for sun"],
  asleep: ["good", "Asleep"],
  limited: ["good", "Held back"],
  fault: ["bad", "Fault"],
  unreachable: ["bad", "Not answering"],
  none: ["idle", "None set up"],
};
const BROKER = {
  connected: ["good", "Connected"],
  connecting: ["pending", "Connecting"],
  "turned off": ["idle", "Turned off"],
};

function source({ name, state, detail, power_w, capacity_w, last_reading }, days, isBrokerDown) {
  let [tone, value] = INVERTER[state];
  if (tone === "good" && power_w === null) [tone, value] = ["pending", "No reading yet"];
  if (isBrokerDown && detail.includes("MQTT broker")) [tone, value] = ["pending", "Waiting for the broker"];
  else if (tone !== "bad" && detail && state !== "limited") tone = "warn";
  const notes = [
    capacity_w && power_w !== null && `${power(power_w)} of ${power(capacity_w)}.`,
    detail,
    (power_w === null || state === "unreachable") && last_reading && `Last reading: ${when(last_reading, days)}.`,
  ];
  return { name, tone, value, note: notes.filter(Boolean).join(" ") };
}

// A site with [inverter] lists no sources, so its total is shown as the only one.
const sourcesOf = ({ sources, state, power_w, last_reading }) => sources.length
  ? sources : [{ name: "Inverter", state: state.inverter, detail: state.inverter_detail, power_w, last_reading }];

export function checks(data, answering = true) {
  const { state, days } = data;
  const [tone, value, note] = BROKER[data.broker] ?? ["bad", "Not publishing", data.broker];
  const trained = state.model_trained ? `, trained ${calendarDay(state.model_trained, { year: "numeric" })}` : "";
  const outside = data.uses_weather_model ? " with weather" : " with other forecasts";
  const rows = [
    ...sourcesOf(data).map((each) => source(each, days, tone === "bad")),
    { name: "MQTT broker", tone, value, note },
    {
      name: "Model",
      tone: state.model_trained ? "good" : "idle",
      value: state.method + (state.weather ? outside : ""),
      note: `Issued ${when(state.issued, days)}${trained}. ${state.note}`,
    },
  ];
  return answering ? rows : rows.map(({ name }) => ({ name, tone: "idle", value: "Not known", note: "" }));
}

export function alerts(data, answering) {
  const told = sourcesOf(data).map(({ detail }) => detail);
  const isOld = Date.parse(data.time) - Date.parse(data.state.issued) > OLD_FORECAST_MS;
  return [
    !answering && ["bad", `The daemon is not answering. This is how things stood at ${clockTime(data.time)}.`],
    ...checks(data, answering).filter(({ tone }) => tone === "bad" || tone === "warn")
      .map(({ name, tone, value }) => [tone, `${name}: ${tone === "bad" ? value.toLowerCase() : "needs a look"}. See Health, below.`]),
    isOld && ["warn", `The forecast dates from ${when(data.state.issued, data.days)}. See the daemon’s log.`],
    data.state.under_producing && !data.problems.length && ["warn", "Output stays far below the forecast. Look for snow, shade or a dead string."],
    ...data.problems.filter((problem) => !told.includes(problem)).map((problem) => ["warn", problem]),
    !data.state.model_trained && data.state.note && ["idle", data.state.note],
  ].filter(Boolean).map(([tone, text]) => ({ tone, text }));
}

// Returns [tone, text].
export function verdict(data, answering) {
  const tones = [...checks(data), ...alerts(data, answering)].map(({ tone }) => tone);
  if (!answering) return ["bad", "Offline"];
  const worst = ["bad", "warn"].find((tone) => tones.includes(tone));
  if (worst) return [worst, "Needs a look"];
  if (tones.includes("pending")) return ["pending", "Starting"];
  return data.state.inverter === "none" ? ["idle", "Not measuring"] : ["good", "All well"];
}
