blueprint:
  name: Run an appliance in morrowatt's best half hours
  description: >-
    For an appliance with can_pause, such as a car or a water heater. Turns it on and off with morrowatt's
    "Run" sensor, and off if that has been without advice for five minutes.
  domain: automation
  homeassistant:
    min_version: 2024.11.0
  input:
    run:
      name: Run
      description: morrowatt's "Run" binary sensor of this appliance.
      selector:
        entity:
          filter: {domain: binary_sensor, integration: mqtt}
    switch:
      name: The appliance's switch
      selector:
        entity:
          filter: {domain: [switch, input_boolean]}

mode: queued
triggers:
  - trigger: state
    entity_id: !input run
    to: ["on", "off"]
  - trigger: state
    entity_id: !input run
    to: [unavailable, unknown]
    for: {minutes: 5}
  - trigger: homeassistant
    event: start
variables:
  run: !input run
actions:
  # The sensor's attributes may arrive a moment after its state.
  - delay: 1
  - variables:
      is_valid: "{{ as_timestamp(state_attr(run, 'valid_until'), 0) > as_timestamp(now()) }}"
  - action: "homeassistant.turn_{{ 'on' if is_state(run, 'on') and is_valid else 'off' }}"
    target:
      entity_id: !input switch
