"""A detector, a localizer and a tracker that plug into avtrack."""
