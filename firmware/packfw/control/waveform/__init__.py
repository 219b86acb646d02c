"""AC and other shapes, made by switching."""
