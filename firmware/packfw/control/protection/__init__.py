"""What each cell and the string may do, and the faults that end it."""
