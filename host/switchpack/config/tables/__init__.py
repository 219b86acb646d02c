"""The tables of a pack file: their keys, and what can be checked of each by itself."""
