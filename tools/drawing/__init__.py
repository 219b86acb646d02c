"""Makes the manual's pictures and pin tables."""
