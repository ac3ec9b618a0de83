"""The stages, chained in one process."""
