# The Home Assistant OS app. A clone of this repository in /addons is a local app.
name: morrowatt
version: "0.3.0"
slug: morrowatt
description: A solar forecast that learns your roof, with no account and no need for internet
arch: [aarch64, amd64]
homeassistant: "2024.11.0"
startup: application
homeassistant_api: true
services: ["mqtt:need"]
ingress: true
panel_icon: mdi:solar-power-variant
panel_title: Solar forecast
panel_admin: false
uart: true
tmpfs: true
backup: cold
timeout: 20
options:
  weather: false
schema:
  weather: bool
  name: str?
  capacity_w: int(50,)?
  capacities: str?
  port: device(subsystem=tty)?
  entity: str?
  source: str?
  battery_entity: str?
  grid_entity: str?
  limited_entity: str?
  export_limit_w: int(0,)?
  advanced: str?
