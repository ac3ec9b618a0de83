"""The methods, as their entry points in pyproject.toml name them."""

from avtrack.tracking.method import ImagePlanePlugin
from avtrack.tracking.particle_flow.av_smc_phd import AvSmcPhd
from avtrack.tracking.particle_flow.npf import Npf
from avtrack.tracking.particle_flow.settings import SmcPhdSettings
from avtrack.tracking.particle_flow.zpf import Zpf

AV_SMC_PHD = ImagePlanePlugin(AvSmcPhd, settings=SmcPhdSettings)
ZPF = ImagePlanePlugin(Zpf, settings=SmcPhdSettings)
NPF = ImagePlanePlugin(Npf, settings=SmcPhdSettings)
