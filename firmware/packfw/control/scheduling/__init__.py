"""Which cells work, and for how much of each period."""
