"""Pack files, cell and board profiles, examples, and the settings that boards get."""
