"""From a rig to a graph of nodes: names, parameters and launch actions."""
