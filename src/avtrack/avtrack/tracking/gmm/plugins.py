"""The method, as its entry point in pyproject.toml names it."""

from avtrack.tracking.gmm.filter import Gmm, GmmSettings
from avtrack.tracking.method import ImagePlanePlugin

GMM = ImagePlanePlugin(Gmm, settings=GmmSettings, needs_heads=True, localizer="")
