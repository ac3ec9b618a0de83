"""People on the floor: those with a path follow it, and the others wander around them and each other."""

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import PchipInterpolator

from avtrack.simulation.occlusion import crosses
from avtrack.simulation.scene import Scene, within

STEP = 0.2  # seconds between the points of a walk
SPACING = 0.55  # the least distance between two people, or a person and a sensor
CLEARANCE = 0.3  # between a person and a wall
_AGILITY = 0.35  # the share of the wanted change of velocity that is made in a step
_ARRIVED = 0.3


def along(path: NDArray, times: NDArray) -> NDArray:
    """A smooth passage through rows of time and values, which rests before and after them."""
    if len(path) == 1:
        return np.tile(path[0, 1:], (len(times), 1))
    return PchipInterpolator(path[:, 0], path[:, 1:])(times.clip(path[0, 0], path[-1, 0]))


def walk(scene: Scene, fixtures: NDArray, random: np.random.Generator) -> tuple[NDArray, NDArray]:
    """Everyone's place (steps, people, 2) and presence (steps, people), every STEP from time 0.

    fixtures: (n, 2), further places to keep clear of.
    """
    times = np.arange(int(scene.duration / STEP) + 4) * STEP
    places = np.zeros((len(times), len(scene.people), 2), np.float32)
    present = np.ones(places.shape[:2], bool)
    for index, person in enumerate(scene.people):
        if person.path is not None:
            places[:, index] = along(person.path, times)
        if person.present is not None:
            present[:, index] = within(person.present, times)
    free = np.array([person.path is None for person in scene.people], bool)
    if not free.any():
        return places, present
    base = np.zeros((len(times), 0, 2)) if scene.base is None else along(scene.base, times)[:, None, :2]
    crowd = _Crowd(scene, int(free.sum()), random)
    expected = present[:, free]
    crowd.scatter(expected[0], np.concatenate([fixtures, base[0], places[0, ~free]]))
    # Looking ahead sends a person to the door in time to leave about when the scene says.
    ahead = round(np.linalg.norm(np.ptp(crowd.area, axis=0)) / 2 / STEP)
    for step in range(len(times)):
        others = np.concatenate([fixtures, base[step], places[step, ~free & present[step]]])
        crowd.step(expected[step : step + ahead + 1].min(axis=0), others)
        places[step, free], present[step, free] = crowd.places, crowd.inside
    return places, present


class _Crowd:
    """A social-force model: each person heads for a goal, steers past others, and may rest on arrival."""

    def __init__(self, scene: Scene, count: int, random: np.random.Generator) -> None:
        self.random = random
        self.bounds = np.array([scene.room.minimum[:2] + CLEARANCE, scene.room.maximum[:2] - CLEARANCE])
        self.area = self.bounds if scene.area is None else scene.area
        self.door = (self.area[0] if scene.door is None else scene.door).clip(*self.bounds)
        self.obstacles = scene.obstacles + np.array([[-CLEARANCE], [CLEARANCE]])
        self.places = np.tile(self.door, (count, 1))
        self.velocities = np.zeros((count, 2))
        self.goals = self.places.copy()
        self.speeds = random.uniform(0.6, 1.2, count)
        self.rest = np.zeros(count)
        self.patience = np.zeros(count)
        self.inside = np.zeros(count, bool)

    def scatter(self, inside: NDArray, others: NDArray) -> None:
        self.inside = inside.copy()
        for person in np.flatnonzero(inside):
            spots = self.random.uniform(self.area[0], self.area[1], (200, 2))
            room = np.linalg.norm(spots[:, None] - others, axis=2).min(axis=1, initial=1.0)
            self.places[person] = spots[np.argmax(room * ~self._blocked(spots, spots + 1e-3))]
            others = np.concatenate([others, self.places[person, None]])

    def step(self, staying: NDArray, others: NDArray) -> None:
        self._admit(staying, others)
        self.rest -= STEP
        self.patience -= STEP
        arrived = np.linalg.norm(self.goals - self.places, axis=1) < _ARRIVED
        for person in np.flatnonzero(self.inside & (arrived | (self.patience <= 0))).tolist():
            self._choose_goal(person, staying[person])
        leaving = self.inside & ~staying
        if leaving.any():
            direct = leaving & ~self._blocked(self.places, self.door)
            self.goals[direct], self.rest[leaving] = self.door, 0
            self.inside &= ~(leaving & (np.linalg.norm(self.places - self.door, axis=1) < 2 * _ARRIVED))
        heading = self.goals - self.places
        wanted = heading / np.linalg.norm(heading, axis=1, keepdims=True).clip(min=0.6)
        wanted *= (self.speeds * (self.rest <= 0))[:, None]
        away, distances = self._neighbours(others)
        push = (away * (1.8 * (1 - distances / 1.1).clip(min=0))[..., None]).sum(axis=1)
        # Everyone gives way to the same side, or two who meet head on would stall.
        sideways = push[:, ::-1] * [-1, 1] * (self.rest <= 0)[:, None]
        wanted += push * np.where(self.rest <= 0, 1, 0.4)[:, None] + 0.7 * sideways
        self.velocities += _AGILITY * (wanted - self.velocities)
        self.velocities *= self.inside[:, None]
        self.places += STEP * self.velocities
        self._separate(others)

    def _admit(self, staying: NDArray, others: NDArray) -> None:
        waiting = np.flatnonzero(staying & ~self.inside)
        if len(waiting):
            nearest = np.linalg.norm(np.concatenate([self.places[self.inside], others]) - self.door, axis=1)
            if (nearest > SPACING).all():
                person = waiting[0]
                self.inside[person], self.places[person] = True, self.door
                self._choose_goal(person, True)
                self.rest[person] = 0

    def _choose_goal(self, person: int, staying: bool) -> None:
        spots = self.random.uniform(self.area[0], self.area[1], (20, 2))
        merit = 2.0 * ~self._blocked(self.places[person], spots)
        if not staying:
            merit += ~self._blocked(spots, self.door)
        self.goals[person] = spots[np.argmax(merit)]
        self.rest[person] = self.random.uniform(1, 5) * (self.random.random() < 0.45)
        distance = np.linalg.norm(self.goals[person] - self.places[person])
        self.patience[person] = self.rest[person] + 2 + 2 * distance / self.speeds[person]

    def _blocked(self, starts: NDArray, ends: NDArray) -> NDArray:
        # A margin lets a person who has been pushed against an obstacle walk away from it.
        return crosses(starts, ends, self.obstacles + np.array([[0.02], [-0.02]]))

    def _neighbours(self, others: NDArray) -> tuple[NDArray, NDArray]:
        """Unit vectors (people, n, 2) from everything that is in the room to each person, and distances."""
        offsets = self.places[:, None] - np.concatenate([self.places[self.inside], others])
        distances = np.sqrt((offsets**2).sum(axis=2))
        distances[(distances == 0) | ~self.inside[:, None]] = 1e9
        return offsets / distances[..., None], distances

    def _separate(self, others: NDArray) -> None:
        for _ in range(6):
            self.places = self.places.clip(*self.bounds)
            for corners in self.obstacles:
                depths = np.hstack([self.places - corners[0], corners[1] - self.places])
                for person in np.flatnonzero((depths > 0).all(axis=1)):
                    # A side that lies against the room's wall is no way out.
                    walled = np.append(corners[0] < self.bounds[0], corners[1] > self.bounds[1])
                    side = int(np.argmin(depths[person] + 1e6 * walled))
                    self.places[person, side % 2] = corners[side // 2, side % 2]
            away, distances = self._neighbours(others)
            overlap = (SPACING - distances).clip(min=0)
            if overlap.max(initial=0) < 0.01:
                return
            self.places += 0.6 * (away * overlap[..., None]).sum(axis=1)
