# How Home Assistant OS labels the app's options. The app's page has the same settings and more.
configuration:
  weather:
    name: Use weather forecasts
    description: About a third less error a day ahead. This sends your location, rounded to about a kilometre, to Open-Meteo.
  name:
    name: Site name
    description: Names the device and its sensors. The default is "roof".
  capacity_w:
    name: Capacity in watts
    description: The most that the site can deliver. By default it is estimated from the history.
  capacities:
    name: Capacity of each source
    description: In watts, by the names in the log, such as "roof = 8400, garage = 1600". Others are estimated.
  port:
    name: Inverter's port
    description: Read the inverter itself, through an adapter such as /dev/ttyUSB0 or at tcp://host:502. The app's page lists the adapters under Settings.
  family:
    name: Register map
    description: Write sunspec for a Fronius, SMA, SolarEdge, Kostal or Fimer. A Growatt needs nothing here.
  address:
    name: Modbus unit id
    description: The default is 1. An SMA has 126, and a Kostal 71.
  entity:
    name: Power sensor
    description: The roof's live power, if the one that the log names is wrong.
  source:
    name: Which solar source
    description: With several, the one that the adapter or the power sensor belongs to. The log names them.
  battery_entity:
    name: Battery charge sensor
    description: In percent, if a full battery holds the panels back. By default it is the Energy dashboard's.
  grid_entity:
    name: Grid power sensor
    description: Positive while the home draws. It matters if your export is limited. By default it is the Energy dashboard's.
  limited_entity:
    name: Held-back sensor
    description: An entity that is on while the inverter holds the panels back.
  export_limit_w:
    name: Export limit in watts
    description: By default it is what the grid's history shows, and else 0, which is zero export.
  advanced:
    name: Further settings
    description: Any sections of morrowatt's config file, as TOML. The app's page is the easier way, under Settings.
