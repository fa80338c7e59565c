"""Where measured power comes from: inverters on Modbus and MQTT topics, one or several."""
