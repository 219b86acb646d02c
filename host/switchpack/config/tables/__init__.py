"""Each method's table in the pack file, and the settings that boards get from it."""
