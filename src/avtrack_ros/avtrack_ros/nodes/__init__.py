"""The nodes, one in each module."""
