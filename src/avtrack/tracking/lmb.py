"""The default tracker: a labelled multi-Bernoulli filter with an iterated corrector.

After S. Reuter, B.-T. Vo, B.-N. Vo and K. Dietmayer's filter, with Gaussian states and association by belief
propagation. Each camera's view and each array's block is one correction. docs/tracking.md has the model.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import logit

from avtrack.rig.geometry import Geometry
from avtrack.settings import Settings, setting
from avtrack.stamped import VISUAL, Array, Sources, Tracks
from avtrack.tracking.appearance import signatures
from avtrack.tracking.bernoullis import RANGE_BIAS, STATE, Bernoullis
from avtrack.tracking.births import UNEXPLAINED, Birth, births_along_rays, visual_births
from avtrack.tracking.correction import ScanModel, correct
from avtrack.tracking.motion import WALKING, Motion
from avtrack.tracking.reidentification import Register
from avtrack.tracking.scan import Scan, lengths
from avtrack.tracking.visibility import in_view, unoccluded

MOST_TENTATIVE = 48
P = dict(
    cam_p0=0.03,
    cam_on=0.6,
    cam_off=3.0,
    sp_p0=0.02,
    sp_on=1.5,
    sp_off=1.5,
    tv=0.2,
    ta=0.15,
    confirm=3.0,
    leak=2.0,
    pers=0.6,
    bias_t=8.0,
    b0=-2.0,
    bview=1.5,
    ba=-2.5,
    cv=0.1,
    ca=0.2,
    life=30.0,
    sep=0.18,
    fade=0.2,
    maxsd=0.5,
)


@dataclass(frozen=True)
class LmbSettings(Settings):
    section: ClassVar[str] = "lmb"

    acceleration: float = setting(
        WALKING.acceleration[0], "How freely people change speed.", "m²/s³", minimum=0.001, maximum=1000
    )
    vertical_acceleration: float = setting(
        WALKING.acceleration[1], "The same, up and down.", "m²/s³", minimum=0.0001, maximum=1000
    )
    visual_detection_probability: float = setting(
        0.92, "Of a head in plain view, in one frame.", minimum=0.05, maximum=0.99
    )
    audio_detection_probability: float = setting(
        0.7, "Of a person who is speaking, in one block.", minimum=0.05, maximum=0.99
    )
    coast: float = setting(
        2.0, "How long a track is reported with no measurement.", "s", minimum=0.05, maximum=60
    )
    memory: float = setting(
        60.0, "How long a lost person can get their id back.", "s", minimum=0, maximum=86400
    )


class LmbFilter:
    def __init__(
        self, geometry: Geometry, settings: LmbSettings, random: np.random.Generator, ids: Iterator[int]
    ) -> None:
        self.geometry, self.settings = geometry, settings
        rig = geometry.rig
        self._names = [sensor.name for sensor in (*rig.cameras, *rig.arrays)] + [VISUAL]
        self._columns = {name: column for column, name in enumerate(self._names)}
        self._time = self._stepped = -np.inf
        self._scanned = dict.fromkeys(self._names, -np.inf)
        self._clutter = dict.fromkeys(self._names, 0.0)
        self.people = self._newborn([])
        self._register = Register(ids, self._newborn([]))

    def update(self, sources: Sources) -> None:
        volume = self.geometry.rig.volume
        if sources.sensor == VISUAL:
            scans = [Scan.of_camera(view, self.geometry) for view in sources.views]
            if not any(scans) and (len(sources) or not scans):
                scans = [Scan.of_positions(sources)]
            self._predict(sources.time)
            unexplained = [self._see(scan) for scan in scans]
            births = visual_births(sources, scans, unexplained, volume)
        else:
            scan = Scan.of_array(sources, self.geometry)
            self._predict(sources.time)
            births = births_along_rays(scan, np.flatnonzero(self._hear(scan) > UNEXPLAINED), volume)
        if births:
            self.people += self._newborn(sorted(births, key=lambda birth: -birth.score)[:MOST_TENTATIVE])

    def step(self, time: float) -> Tracks:
        self._predict(time)
        self._prune(time)
        self._confirm(time)
        people = self.people
        rows = np.flatnonzero((people.labels > 0) & (people.log_odds > 0))
        rows = rows[np.argsort(people.labels[rows])]
        recent = people.supported[rows] > self._stepped
        self._stepped = time
        return Tracks(
            time,
            people.labels[rows],
            people.means[rows, :3],
            people.means[rows, 3:6],
            people.covariances[rows, :3, :3],
            people.existence[rows],
            people.speaking[rows],
            tuple(tuple(self._names[column] for column in np.flatnonzero(row)) for row in recent),
            people.covariances[rows, :6, :6],
        )

    def _predict(self, time: float) -> None:
        interval = min(time - self._time, 600.0)
        if interval <= 0:
            return
        self._time = time
        people = self.people
        transition, noise = np.zeros((2, STATE, STATE))
        acceleration = (self.settings.acceleration, self.settings.vertical_acceleration)
        transition[:6, :6], noise[:6, :6] = Motion(acceleration, WALKING.persistence).over(interval)
        transition[RANGE_BIAS, RANGE_BIAS] = np.exp(-interval / P["bias_t"])
        noise[RANGE_BIAS, RANGE_BIAS] = 1 - transition[RANGE_BIAS, RANGE_BIAS] ** 2
        people.means = people.means @ transition.T
        covariances = transition @ people.covariances @ transition.T + noise
        people.covariances = (covariances + covariances.transpose(0, 2, 1)) / 2
        people.log_odds = logit(np.clip(people.existence * np.exp(-interval / P["life"]), 1e-9, 1 - 1e-9))
        people.log_odds -= P["leak"] * interval * (people.labels == 0)
        people.speaking = _relax(people.speaking, interval, P["sp_on"], P["sp_off"])
        people.exposed = _relax(people.exposed, interval, P["cam_on"], P["cam_off"])
        people.appearances *= np.exp(-interval / 10)
        people.heights += (people.means[:, 2] - people.heights) * np.minimum(
            interval / np.clip(time - people.born, 1e-3, 2), 1
        )

    def _see(self, scan: Scan) -> Array:
        people, name = self.people, scan.sources.sensor
        deviations = np.sqrt(people.variances / 3)
        visible = np.ones(len(people))
        extent = np.array([1.0, 1.0, 2.0])
        if self.geometry.has_lens(name):
            visible *= unoccluded(
                scan.origin, people.positions, deviations, people.existence * (people.labels > 0)
            )
            visible *= in_view(self.geometry.lens(name), scan.pose, people.positions, deviations)
        visible = 0.02 + 0.98 * visible
        column = self._columns[name]
        chances = (P["cam_p0"] * visible, self.settings.visual_detection_probability * visible)
        people.exposed[:, column], unexplained = self._correct(
            scan, people.exposed[:, column], chances, extent, P["cv"], P["tv"], P["pers"]
        )
        return unexplained

    def _hear(self, scan: Scan) -> Array:
        chances = (P["sp_p0"], self.settings.audio_detection_probability)
        self.people.speaking, unexplained = self._correct(
            scan, self.people.speaking, chances, np.array([2 * np.pi, 1.0, 2.0]), P["ca"], P["ta"], 0.0
        )
        return unexplained

    def _correct(self, scan, active, chances, extent, floor, temper, persistence):
        people, name, time = self.people, scan.sources.sensor, scan.sources.time
        share = np.clip((time - self._scanned[name]) / 0.04, 0.25, 1)
        self._scanned[name] = time
        detection = chances[0] + active * (chances[1] - chances[0])
        scores = np.clip(scan.sources.scores, 0.05, 0.95)
        size = np.sqrt(extent**2 + 2 * np.pi * np.einsum("mii->mi", scan.noise)).prod(axis=1)
        clutter = (floor + self._clutter[name]) * (1 - scores) / scores / size
        outcome = correct(
            people, scan, ScanModel(detection, clutter, self._time - time, 1 / share, persistence)
        )
        self._clutter[name] += 0.02 * (outcome.unexplained.sum() - self._clutter[name])
        ratio = 1 + detection * (outcome.evidence - 1)
        gain = np.log(ratio)
        people.log_odds += np.where(gain > 0, temper * share * gain, gain)
        people.supported[outcome.detected > 0.5, self._columns[name]] = self._time
        return active * (1 + chances[1] * (outcome.evidence - 1)) / ratio, outcome.unexplained

    def _newborn(self, births: list[Birth]) -> Bernoullis:
        cameras = len(self.geometry.rig.cameras)
        positions = np.array([birth.position for birth in births]).reshape(-1, 3)
        spreads = np.array([birth.covariance for birth in births]).reshape(-1, 3, 3)
        born = Bernoullis.newborn(self._time, positions, spreads, len(self._names))
        for row, birth in enumerate(births):
            columns = [self._columns[name] for name in birth.sensors]
            born.supported[row, columns] = self._time
            if columns[0] < cameras or birth.sensors == (VISUAL,):
                born.log_odds[row] = P["b0"] + P["bview"] * (min(len(columns), 3) - 1)
            else:
                born.log_odds[row], born.speaking[row] = P["ba"], 0.9
            if birth.appearance is not None:
                born.fit_appearances(len(birth.appearance))
                born.appearances[row] = signatures(birth.appearance)
        return born

    def _prune(self, time: float) -> None:
        people = self.people
        confirmed = people.labels > 0
        idle = time - people.last_supported
        gone = (people.log_odds < np.where(confirmed, -2, -4)) | (
            idle > np.where(confirmed, self.settings.coast, 0.4)
        )
        rank = np.argsort(np.argsort(np.where(confirmed, people.born, 1e18 - 1e12 * people.log_odds)))
        gone |= rank >= confirmed.sum() + MOST_TENTATIVE
        near = lengths(people.positions[:, None] - people.positions) < P["sep"]
        gone |= (near & (rank[:, None] > rank) & ~gone & (idle < P["fade"])).any(axis=1)
        volume = self.geometry.rig.volume
        if volume is not None:
            inside = np.clip(people.positions, volume.minimum, volume.maximum)
            gone |= lengths(inside - people.positions) > 0.15 + np.sqrt(people.variances)
        if gone.any():
            if (gone & confirmed).any():
                self._register.remember(people[gone & confirmed])
            self.people = people[~gone]

    def _confirm(self, time: float) -> None:
        people = self.people
        found = (people.labels == 0) & (people.log_odds > P["confirm"])
        if not found.any():
            return
        fading = (people.labels > 0) & (time - people.last_supported > 0.1)
        labels = self._register.identify(people[found], people[fading], time, self.settings.memory)
        replaced = np.isin(people.labels, labels)
        people.labels[found] = labels
        self.people = people[~replaced]


def _relax(active: Array, interval: float, off_time: float, on_time: float) -> Array:
    """Predict a two-state Markov chain whose spells off and on last these times on average."""
    steady = on_time / (on_time + off_time)
    return steady + (active - steady) * np.exp(-interval * (1 / on_time + 1 / off_time))
