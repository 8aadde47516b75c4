"""What the daemon shows to other systems: alerts, MQTT and the Modbus server."""
