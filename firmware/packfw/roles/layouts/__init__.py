"""Several roles on one board, and packs with no controller of their own."""
