blueprint:
  name: Start an appliance at morrowatt's best time
  description: >-
    Starts an appliance at its best start, if you have marked it as ready. The mark is then cleared, so that it
    runs once.
  domain: automation
  homeassistant:
    min_version: 2024.11.0
  input:
    best_start:
      name: Best start
      description: morrowatt's "Best start" sensor of this appliance.
      selector:
        entity:
          filter: {domain: sensor, device_class: timestamp}
    ready:
      name: Ready
      description: A toggle helper that you turn on when the appliance is loaded.
      selector:
        entity:
          filter: {domain: input_boolean}
    start:
      name: How to start it
      selector:
        action:

mode: single
max_exceeded: silent
triggers:
  - trigger: time
    at: !input best_start
  # A start stays on the sensor for two minutes. These catch one that came during a restart, or just too soon.
  - trigger: state
    entity_id: [!input best_start, !input ready]
    to: null
  - trigger: homeassistant
    event: start
variables:
  best_start: !input best_start
conditions:
  - condition: state
    entity_id: !input ready
    state: "on"
  - "{{ -1 <= as_timestamp(now()) - as_timestamp(states(best_start), 0) < 120 }}"
actions:
  - action: input_boolean.turn_off
    target:
      entity_id: !input ready
  - sequence: !input start
