"""Weather forecasts from Open-Meteo, if the owner turns them on."""
