"""The parts of `depth-phd`. They take the rig's z to be up."""
