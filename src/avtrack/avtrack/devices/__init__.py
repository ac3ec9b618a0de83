"""Live microphone arrays and cameras, as stamped streams that outlast being unplugged."""
