"""The whole system in a minute: a real history, a simulated inverter, the real daemon and a subscriber."""
