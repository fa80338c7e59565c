blueprint:
  name: Charge the battery to morrowatt's target
  description: >-
    During the cheap hours, sets the inverter's charge level to morrowatt's target. At all other times, and
    whenever there is no valid advice, sets it to a resting level. The inverter is written to only when the
    level changes.
  domain: automation
  homeassistant:
    min_version: 2024.11.0
  input:
    target:
      name: Charge target
      description: morrowatt's "Charge target" sensor.
      selector:
        entity:
          filter: {domain: sensor, integration: mqtt}
    cheap_hours:
      name: Cheap hours
      description: morrowatt's "Cheap hours" binary sensor.
      selector:
        entity:
          filter: {domain: binary_sensor, integration: mqtt}
    level:
      name: The inverter's charge level
      description: >-
        The setting, in percent, up to which the inverter charges from the grid or which it keeps in reserve.
        Do not choose a setting that also limits charging from the sun.
      selector:
        entity:
          filter: {domain: [number, input_number]}
    resting_pct:
      name: Resting level
      description: The level outside the cheap hours and without advice. It is usually the battery's reserve.
      default: 10
      selector:
        number: {min: 0, max: 100, unit_of_measurement: "%"}
    grid_charging:
      name: Grid charging switch
      description: If the inverter has one, it is on only in cheap hours whose target is above the resting level.
      default: []
      selector:
        entity:
          multiple: true
          filter: {domain: [switch, input_boolean]}

mode: queued
max_exceeded: silent
triggers:
  - trigger: state
    entity_id: [!input target, !input cheap_hours]
  - trigger: state
    entity_id: !input level
    from: [unavailable, unknown]
  - trigger: homeassistant
    event: start
  # A write that the inverter missed is made up for.
  - trigger: time_pattern
    minutes: /10
actions:
  # The two sensors change one after the other. Waiting spares the inverter a write for the state between.
  - delay: 1
  - variables:
      target: !input target
      cheap_hours: !input cheap_hours
      level: !input level
      resting_pct: !input resting_pct
      grid_charging: !input grid_charging
  - variables:
      is_charging: >-
        {{ is_state(cheap_hours, 'on') and states(target) | float(0) > resting_pct
           and as_timestamp(state_attr(cheap_hours, 'valid_until'), 0) > as_timestamp(now()) }}
  - variables:
      wanted: >-
        {% set pct = states(target) | float if is_charging else resting_pct %}
        {{ [[pct, state_attr(level, 'min') | float(0)] | max, state_attr(level, 'max') | float(100)] | min }}
  - if: "{{ has_value(level) and (states(level) | float - wanted) | abs >= 0.5 }}"
    then:
      - action: "{{ level.split('.')[0] }}.set_value"
        continue_on_error: true
        target: {entity_id: "{{ level }}"}
        data: {value: "{{ wanted }}"}
  - repeat:
      for_each: "{{ grid_charging | select('is_state', 'off' if is_charging else 'on') | list }}"
      sequence:
        - action: "homeassistant.turn_{{ 'on' if is_charging else 'off' }}"
          target: {entity_id: "{{ repeat.item }}"}
