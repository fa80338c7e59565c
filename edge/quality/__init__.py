"""The one judge of measured data, whether it comes from a file, a topic, an entity, statistics or Modbus.

These are plain functions on arrays. They mark readings and change none, so the caller can keep the raw
values. `solar.solar_faults` and `load.load_faults` run all checks that apply to each quantity.
"""
