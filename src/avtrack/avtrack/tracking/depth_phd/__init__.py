"""`depth-phd`, the depth and binaural tracker of Q. Liu et al. It takes the rig's z to be up."""
