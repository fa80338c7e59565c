"""Read-only access to Growatt inverters over Modbus, and a simulated inverter."""
