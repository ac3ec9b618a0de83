"""Whether a sound is a voice, whose it is, and who spoke when."""
