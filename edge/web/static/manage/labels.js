// What the settings form calls each section and key. A key that is not here appears under its own name.
// `main` lists the keys that are always shown. The others are folded away under "More".

const FIELD = "Only if the message is JSON: where the number is, such as ENERGY.Power.";

// The keys of one reading that may come from Home Assistant or from a topic.
const reading = (prefix, name, help, scale) => ({
  [`${prefix}_entity`]: [`${name}: sensor`, help],
  [`${prefix}_topic`]: [`${name}: MQTT topic`, "In place of a Home Assistant sensor."],
  [`${prefix}_field`]: [`${name}: JSON field`, FIELD],
  [`${prefix}_scale`]: [`${name}: factor`, scale],
});

export const SECTIONS = {
  site: {
    title: "Place",
    main: ["name", "latitude", "longitude", "timezone"],
    keys: {
      name: ["Name", "It names the device in Home Assistant and the MQTT topics, so a new name makes new sensors."],
      latitude: ["Latitude", "Such as 52.52. You can paste both numbers from a map here."],
      longitude: ["Longitude", "Such as 13.40. West is negative."],
      timezone: ["Time zone"],
      tilt: ["Tilt of the panels, in degrees", "It shapes only the first days’ estimate. After that it is learnt."],
      azimuth: ["Direction of the panels, in degrees", "90 is east, 180 south and 270 west."],
    },
  },
  sources: {
    title: "Solar sources",
    one: "source",
    keys: {
      name: ["Name", "Its history is stored under this name."],
      capacity_w: ["Capacity in watts", "The lower of the panels’ peak and the inverter’s rating, such as 5200 or 5.2 kW. For a hybrid inverter, the panels’ peak."],
      entity: ["Sensor", "Its power or its energy counter, such as sensor.pv_power."],
      statistic: ["Statistic with its history", "Only if that is another one than the sensor’s own."],
      port: ["Port", "A USB adapter such as /dev/ttyUSB0, or tcp://host:502, or rtu+tcp://host:8899."],
      family: ["Register map"],
      address: ["Modbus unit id"],
      baud: ["Serial speed"],
      poll_seconds: ["Seconds between readings"],
      timeout_seconds: ["Seconds to wait for a reply"],
      max_registers: ["Most registers in one read"],
      topic: ["Topic", "Such as tele/inverter/SENSOR."],
      field: ["JSON field", FIELD],
      unit: ["Unit"],
      scale: ["Factor", "0.1 for tenths of a watt, or -1 for a meter that counts generation as negative."],
      max_age_seconds: ["Seconds that a message stays valid"],
      device: ["Serial number", "Only if several inverters share the topic."],
      replaces: ["Replaces", "The same panels on a new inverter: the old one’s history counts as this one’s."],
      until: ["Panels taken down on", "From this day they stop counting."],
      export_limit_w: ["Export limit in watts", "0 is zero export."],
      ...reading("battery", "Battery charge", "In percent."),
      ...reading("battery_power", "Battery power", "Positive while it discharges.", "-1 if charging is positive, 1000 for kW."),
      ...reading("grid", "Grid power", "Positive while the home draws from the grid.", "-1 if export is positive, 1000 for kW."),
      ...reading("limited", "Held back", "On while the inverter holds the panels back."),
    },
  },
  home: {
    title: "Home",
    intro: "With the home’s load, morrowatt also forecasts what is left of the sun. It needs no meter of its own if a source knows the grid’s and the battery’s power.",
    main: ["load_entity", "load_topic"],
    keys: {
      ...reading("load", "Load", "All that the house uses.", "1000 for kW."),
      ...reading("car", "Car charger", "Its charging is left out of the load that is learnt.", "1000 for kW."),
      ...reading("away", "Away", "On while nobody is at home."),
      dashboard: ["Take load, grid and battery from Home Assistant’s Energy dashboard"],
      max_age_seconds: ["Seconds that a message stays valid"],
    },
  },
  battery: {
    title: "Battery",
    intro: "What you leave empty is learnt from the battery’s own charge and power, if a source reports them.",
    main: ["capacity_kwh", "reserve_pct"],
    keys: {
      capacity_kwh: ["Capacity in kWh"],
      reserve_pct: ["Reserve in percent", "The charge that is never used."],
      round_trip_pct: ["Round-trip efficiency in percent"],
      max_charge_w: ["Highest charging power in watts"],
      max_discharge_w: ["Highest discharging power in watts"],
    },
  },
  tariff: {
    title: "Tariff",
    intro: "Prices are for one kWh, in any currency. With none, the advice aims at the least energy from the grid.",
    main: ["price", "feed_in", "periods"],
    keys: {
      price: ["Price", "Outside any period, such as 0.30."],
      feed_in: ["Pay for export"],
      price_entity: ["Daily prices: sensor", "In place of a fixed price, such as Nord Pool’s or Octopus’s."],
      price_topic: ["Daily prices: MQTT topic"],
      price_scale: ["Factor for daily prices", "0.01 for cents, or 1.19 to add 19 % tax."],
      price_add: ["Added to daily prices", "Grid fees and levies."],
    },
  },
  periods: {
    title: "Periods with another price",
    one: "period",
    main: ["from", "to", "price"],
    keys: {
      from: ["From", "Such as 00:00."],
      to: ["To", "Such as 06:00."],
      price: ["Price in this period"],
      days: ["Days on which it begins"],
      feed_in: ["Pay for export in this period"],
    },
  },
  appliances: {
    title: "Appliances",
    one: "appliance",
    intro: "morrowatt finds the best time to start each of these. It never switches anything.",
    main: ["name", "power_w", "duration_minutes", "finish_by", "can_pause"],
    keys: {
      name: ["Name"],
      power_w: ["Power in watts", "Its mean over a run."],
      duration_minutes: ["Minutes for one run"],
      finish_by: ["Finish by", "Optional. A time such as 07:00."],
      can_pause: ["It can pause", "As a car or a water heater can."],
    },
  },
  weather: {
    title: "Weather",
    intro: "Weather forecasts take about a third off the error a day ahead. Open-Meteo then receives your location, rounded to about a kilometre, and nothing about your power.",
    main: ["provider"],
    keys: {
      provider: ["Weather forecasts", "", { none: "Off", "open-meteo": "Open-Meteo (recommended)" }],
      models: ["Weather models", "As Open-Meteo names them, with commas between."],
      url: ["Another server", "It may hold an API key, so it is never shown."],
      previous_runs_url: ["Another server for past forecasts"],
    },
  },
  other_forecasts: {
    title: "Other forecasts",
    one: "forecast",
    intro: "Another service’s forecast for this roof is blended in and scored. Those in Home Assistant’s Energy dashboard are found without an entry here.",
    main: ["name", "topic"],
    keys: { name: ["Name"], topic: ["Topic"], more_topics: ["Further topics", "With commas between, if each day has its own."] },
  },
  homeassistant: {
    title: "Home Assistant",
    main: ["url", "token"],
    keys: {
      url: ["Address", "As in your browser, such as http://homeassistant.local."],
      token: ["Access token", "In Home Assistant, open your profile, then Security, and create a long-lived token. morrowatt only reads with it."],
      discovery: ["Announce the sensors over MQTT"],
      prefix: ["Discovery prefix"],
      forecasts: ["Use the Energy dashboard’s forecasts"],
    },
  },
  mqtt: {
    title: "MQTT broker",
    intro: "The broker carries the forecast to Home Assistant and other programs, and brings readings from topics.",
    main: ["enabled", "host", "port", "username", "password"],
    keys: {
      enabled: ["Use an MQTT broker"],
      host: ["Broker’s name or address"],
      port: ["Broker’s port"],
      username: ["User name"],
      password: ["Broker’s password"],
      tls: ["Use TLS"],
      base_topic: ["Base topic", "By default morrowatt/ and the site’s name."],
      strict_certificates: ["Check certificates strictly"],
    },
  },
  forecast: {
    title: "Forecast",
    main: ["days", "runtime"],
    keys: { days: ["Days ahead", "From 2 to 14."], runtime: ["Runtime", "numpy gives the same forecast in less memory."] },
  },
  web: {
    title: "This page",
    main: ["hosts"],
    keys: { hosts: ["Host names", "The names that this page answers to, with commas between. Its IP address always works."] },
  },
};

export const HIDDEN = ["guessed_capacity_w"];

export const sectionOf = (key) => ({ title: key, main: [], keys: {}, one: "entry", ...SECTIONS[key] });
