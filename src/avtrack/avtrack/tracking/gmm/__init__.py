"""The Gaussian mixture tracker of Gebru et al."""
