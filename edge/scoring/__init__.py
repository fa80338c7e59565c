"""How our forecasts and those of each provider compare with what was measured."""
