"""What the daemon sends to other systems: alerts through Apprise, and telemetry over MQTT."""
