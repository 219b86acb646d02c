"""The board that holds the pack's switch."""
