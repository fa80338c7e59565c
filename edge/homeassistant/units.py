"""Home Assistant's units of power and energy."""

WATTS = {"mW": 1e-3, "W": 1.0, "kW": 1e3, "MW": 1e6, "GW": 1e9, "TW": 1e12, "BTU/h": 0.29307107}
WATT_HOURS = {
    **{f"{unit}h": factor for unit, factor in WATTS.items() if unit.endswith("W")},
    **{f"{prefix}J": 1000**power / 3600 for power, prefix in enumerate(("", "k", "M", "G"))},
    **{f"{prefix}cal": 1000**power * 4.184 / 3600 for power, prefix in enumerate(("", "k", "M", "G"))},
}
_MISSPELT = {"w": "W", "watt": "W", "watts": "W", "kw": "kW", "wh": "Wh", "kwh": "kWh"}


def spelt_right(unit: str) -> str:
    """Correct a misspelt unit, such as "kw". "mw" is left alone, since it could be milli or mega."""
    return _MISSPELT.get(unit.strip().lower(), unit)
