"""The board that switches and watches one cell."""
