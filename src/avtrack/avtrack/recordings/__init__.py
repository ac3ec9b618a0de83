"""Bags, folders, AV16.3 and the simulator, all read as one stamped stream."""
