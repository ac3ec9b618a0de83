"""Fitting each array's pose and time offset to what the cameras saw."""
