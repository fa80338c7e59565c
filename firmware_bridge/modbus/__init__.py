"""A Modbus client that can only read, over a serial port or TCP."""
