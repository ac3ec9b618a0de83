"""A first place for an array whose position is not stated, by a Hough transform on its bearings."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from avtrack.calibration.pairs import Pairs
from avtrack.rig.model import MicrophoneArray
from avtrack.rig.pose import Pose

BELOW_MOUTHS = 0.7  # m: it is first taken to lie on a table
_MARGIN = 3.0  # m beyond the people, within which it is sought
_CELLS = 30  # along each side of that area
_BINS = 72  # of the heading


def rough_pose(array: MicrophoneArray, pairs: Pairs) -> Pose:
    """The place from which most sounds have their talker's bearing, under some one heading.

    The array keeps its stated orientation, or else lies level, as the fit that follows tries every heading.
    """
    rotation = np.eye(3) if array.pose is None else array.pose.rotation
    people, rays = pairs.positions(0.0), pairs.axes[pairs.sound, 2] @ rotation.T
    heard = np.arctan2(rays[:, 1], rays[:, 0])
    weights = pairs.in_view(0.0) * np.hypot(rays[:, 0], rays[:, 1])
    low, high = np.percentile(people[:, :2], [2, 98], axis=0) + np.array([[-_MARGIN], [_MARGIN]])
    places = np.stack(np.meshgrid(*np.linspace(low, high, _CELLS).T), axis=-1).reshape(-1, 2)
    votes = np.zeros((len(places), 2, _BINS))
    for own, place in zip(votes, places, strict=True):
        seen = np.arctan2(people[:, 1] - place[1], people[:, 0] - place[0])
        for side, headings in enumerate((seen - heard, seen + heard)):  # either way up
            own[side] = np.bincount(
                np.floor(headings / (2 * np.pi) * _BINS).astype(int) % _BINS, weights, _BINS
            )
    best = gaussian_filter1d(votes, 1.5, mode="wrap").max(axis=(1, 2)).argmax()
    centre = np.append(places[best], np.median(people[:, 2]) - BELOW_MOUTHS)
    position = centre - rotation @ array.centre
    if array.posed and array.pose is not None:
        position[2] = array.pose.position[2]
    return Pose(position, rotation)
