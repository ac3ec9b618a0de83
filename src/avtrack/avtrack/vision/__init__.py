"""From images to heads, and from heads to positions."""
