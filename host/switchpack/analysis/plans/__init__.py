"""Previews of what the firmware would decide, by running its own code."""
