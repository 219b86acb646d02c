"""What each method asks of the pack file as a whole, and the settings that boards get for it."""
