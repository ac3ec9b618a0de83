"""The triangulator stage, which turns several cameras' heads into positions in 3D."""
