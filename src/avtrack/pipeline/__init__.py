"""The boxes, chained in one process."""
