"""Inverters that follow the SunSpec standard: Fronius, SMA, SolarEdge, Kostal, Fimer and others."""
