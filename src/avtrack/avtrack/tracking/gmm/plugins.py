"""The method, as its entry point in pyproject.toml names it."""

from avtrack.tracking.gmm.filter import Gmm
from avtrack.tracking.gmm.settings import GmmSettings
from avtrack.tracking.method import ImagePlanePlugin

GMM = ImagePlanePlugin(Gmm, settings=GmmSettings, needs_heads=True)
