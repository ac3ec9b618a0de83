"""Fitting the cameras' poses, clocks and focal lengths to the people who walk about in view."""
