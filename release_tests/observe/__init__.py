"""Each function here uses the importable switchpack, and returns what it saw as JSON.

Freezing records what a release gives. The tests call the same function on today's code.
"""
