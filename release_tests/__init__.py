"""Holds today's code to what each release promised. See docs/compatibility.md."""
