"""Finding what is wrong with a rig or a recording, and saying how to mend it."""
