"""Many seeded runs in search of one that breaks a rule."""
