"""What the tracking methods share."""
