"""From microphone samples to sound sources and voices."""
