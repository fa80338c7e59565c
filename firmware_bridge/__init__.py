"""Read-only access to Growatt and SunSpec inverters over Modbus, and simulators of both."""
