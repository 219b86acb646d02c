"""Reads and writes users' files safely."""
