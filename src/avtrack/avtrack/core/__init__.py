"""What every other package builds on: stamped types, settings, errors, plug-ins and model files."""
