"""Who is where and who is speaking, in 3D, from microphone arrays and cameras."""

__version__ = "0.1.0"
