"""The localizer stage, and the methods by which it finds sound sources."""
