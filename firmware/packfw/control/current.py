"""Which way current flows. Discharge is positive everywhere."""

# Directions, as a mask.
DISCHARGE = 1
CHARGE = 2
BOTH = 3

# Current smaller than this is sensor offset and noise, and has no direction.
DEADBAND_MA = 30

# Current that a switch which is off must not pass.
LEAK_MA = 150
