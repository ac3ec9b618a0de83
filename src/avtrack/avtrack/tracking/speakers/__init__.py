"""Speaker identification: which person each track is, by voice and by place."""
