"""Curtailment: output that the inverter held back, and what the roof could have given."""
