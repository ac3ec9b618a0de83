"""From sources to labelled tracks."""
