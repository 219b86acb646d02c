"""The board that plans for the whole pack, and talks to the host."""
