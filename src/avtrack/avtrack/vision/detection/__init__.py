"""The detector stage, and the methods by which it finds heads in an image."""
