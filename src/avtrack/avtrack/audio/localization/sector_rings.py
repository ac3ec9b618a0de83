"""The sector localizer at each ring of an array, so that a tracker can cross their azimuths (Yılmaz)."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from avtrack.audio.localization.method import Block, LocalizerContext, Peak
from avtrack.audio.localization.search import Search
from avtrack.audio.localization.sector import SectorLocalizer
from avtrack.audio.localization.settings import LocalizerSettings
from avtrack.audio.localization.space import SearchSpace
from avtrack.rig.model import MicrophoneArray
from avtrack.rig.pose import Pose
from avtrack.rig.subarrays import subarrays


class SectorRings:
    """Each ring's sources lie on rays from that ring's centre. An array of one ring gives `sector`'s."""

    def __init__(self, settings: LocalizerSettings, context: LocalizerContext) -> None:
        self._rings: list[tuple[NDArray, SectorLocalizer]] = []
        whole = context.space
        pose = Pose(whole.pose.apply(-whole.centre), whole.pose.rotation)
        for members in subarrays(context.microphones):
            ring = MicrophoneArray(
                name=context.name, frame=context.name, pose=pose, microphones=context.microphones[members]
            )
            space = SearchSpace(ring, whole.volume, np.random.default_rng(context.seed))
            search = Search(space, context.frequencies, settings.points, context.seed)
            method = SectorLocalizer(search, context.frequencies, settings.min_score, settings.max_sources)
            self._rings.append((members, method))

    def reset(self) -> None:
        """Forget all earlier blocks."""
        for _, method in self._rings:
            method.reset()

    def locate(self, block: Block) -> list[Peak]:
        """The sources of every ring that has two live microphones, strongest first."""
        peaks = [
            peak
            for members, method in self._rings
            if np.count_nonzero(block.live[members]) > 1
            for peak in method.locate(
                replace(block, phasors=block.phasors[:, members], live=block.live[members])
            )
        ]
        return sorted(peaks, key=lambda peak: -peak.score)
