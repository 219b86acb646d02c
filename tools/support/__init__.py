"""Programs that tools and tests start: a browser and an MQTT broker."""
