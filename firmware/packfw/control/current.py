"""Which way current flows. Discharge is positive everywhere."""

# Directions, as a mask.
DISCHARGE = 1
CHARGE = 2
BOTH = 3

# In one reading, current smaller than this may be the sensor's offset and noise. No limit
# rests on it: see flow.py.
DEADBAND_MA = 30

# Current that a switch which is off must not pass.
LEAK_MA = 150
