"""Where measured power comes from: an inverter on Modbus, or an MQTT topic."""
