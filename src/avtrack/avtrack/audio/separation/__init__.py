"""Each tracked person's voice: beams, who spoke when, and close microphones."""
