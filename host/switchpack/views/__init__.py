"""Shows a pack or a log: monitor, dashboard, report, MQTT and plots."""
