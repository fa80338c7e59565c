# The Home Assistant OS app. It is installed from this repository's URL, or from a clone as a local app.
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
# Uploads then pass through in pieces, and the Supervisor does not hold them in memory.
ingress_stream: true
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
  # Not a device: the Supervisor would refuse to start the app while the adapter is unplugged.
  port: str?
  family: str?
  address: int(1,254)?
  entity: str?
  source: str?
  battery_entity: str?
  grid_entity: str?
  limited_entity: str?
  export_limit_w: int(0,)?
  advanced: str?
