"""Talks to a controller, and turns what it sends into records."""
