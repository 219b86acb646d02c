"""What a module works out about its cell: charge, capacity, resistance and knees."""
