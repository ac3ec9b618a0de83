"""The built-in detectors, as the entry points in pyproject.toml name them."""

from avtrack.core.models import MOVENET, YUNET, find_model
from avtrack.core.types import Image
from avtrack.vision.detection.cascade import Cascade
from avtrack.vision.detection.colour import find_markers
from avtrack.vision.detection.face import MAX_ZOOM, FaceModel, face_model
from avtrack.vision.detection.head import Head
from avtrack.vision.detection.method import DetectorPlugin
from avtrack.vision.detection.pose import RESOLUTION, PoseModel, pose_model
from avtrack.vision.detection.settings import DetectorSettings
from avtrack.vision.detection.upright import Upright
from avtrack.vision.detection.window import Window

MIN_FACE = 0.6  # YuNet's confidence, where nothing else confirms a face


class ColourDetector:
    """Finds markers of one hue."""

    def __init__(self, settings: DetectorSettings) -> None:
        self._settings = settings

    def detect(self, image: Image) -> list[Head]:
        """Each blob of the hue in the frame, as a head."""
        return find_markers(image.pixels, self._settings.hue, self._settings.hue_tolerance)


class PoseDetector:
    """Runs MoveNet on every whole frame."""

    def __init__(self, settings: DetectorSettings) -> None:
        self._model = _poses(settings)

    def detect(self, image: Image) -> list[Head]:
        """The head of each body in the frame."""
        return self._model.find(image.pixels, Window.whole(image.pixels, RESOLUTION))


class FaceDetector:
    """Runs YuNet on every whole frame."""

    def __init__(self, settings: DetectorSettings) -> None:
        self._model = _faces(settings)
        self._resolution = settings.resolution

    def detect(self, image: Image) -> list[Head]:
        """The head of each face in the frame."""
        return self._model.find(
            image.pixels, Window.whole(image.pixels, self._resolution, MAX_ZOOM), MIN_FACE
        )


def _faces(settings: DetectorSettings) -> FaceModel:
    return face_model(find_model(YUNET, settings.face_model), settings.provider)


def _poses(settings: DetectorSettings) -> PoseModel:
    return pose_model(find_model(MOVENET, settings.pose_model), settings.provider)


def _head(settings: DetectorSettings) -> Upright:
    faces, poses = _faces(settings), _poses(settings)
    return Upright(lambda: Cascade(faces, poses, settings.resolution), faces, poses)


def _face(settings: DetectorSettings) -> Upright:
    return Upright(lambda: FaceDetector(settings), _faces(settings), None)


def _pose(settings: DetectorSettings) -> Upright:
    return Upright(lambda: PoseDetector(settings), None, _poses(settings))


HEAD = DetectorPlugin(_head, settings=DetectorSettings)
FACE = DetectorPlugin(_face, settings=DetectorSettings)
POSE = DetectorPlugin(_pose, settings=DetectorSettings)
COLOUR = DetectorPlugin(ColourDetector, settings=DetectorSettings)
