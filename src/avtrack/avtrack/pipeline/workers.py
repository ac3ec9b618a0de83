"""Detectors in processes of their own, so that a command uses more than one core. Results do not change."""

import os
import pickle
import subprocess
import sys
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from typing import TYPE_CHECKING

from avtrack.core.errors import InputError
from avtrack.core.settings import Overrides
from avtrack.core.types import HeadDetections, Image
from avtrack.pipeline.gravity import with_gravity
from avtrack.vision.detection.detector import Detector
from avtrack.vision.detection.settings import DetectorSettings

if TYPE_CHECKING:  # a worker starts sooner without them
    from avtrack.recordings.recording import Event
    from avtrack.rig.model import Rig

# How far the reading runs ahead of the detectors, whose cost varies much from frame to frame.
MAX_BYTES, MAX_EVENTS = 32 << 20, 256
_PIPE = 1 << 20  # bytes: Linux's usual limit
_PROGRAM = "import sys; sys.path[:] = sys.argv[2:]; from avtrack.pipeline.workers import serve; serve()"


def worker_count(cameras: int, settings: DetectorSettings) -> int:
    """One for two cameras, as far as there are spare cores. Markers are found sooner than a frame is sent."""
    if settings.name == "colour" or sys.platform != "linux":
        return 0
    return min((cameras + 1) // 2, len(os.sched_getaffinity(0)) - 1)


def with_heads(
    events: Iterable["Event"], rig: "Rig", overrides: Overrides, count: int | None = None
) -> Iterator["Event"]:
    """The stream with each image turned into heads by one of `count` workers. With none, it is unchanged."""
    from avtrack.tracking.settings import with_front_end  # the workers themselves need no tracker

    settings = DetectorSettings.of(with_front_end(overrides))
    count = worker_count(len(rig.cameras), settings) if count is None else count
    if not count:
        yield from events
        return
    with ExitStack() as stack:
        workers = [stack.enter_context(closing(_Worker(settings))) for _ in range(count)]
        owners = {camera.name: workers[index % count] for index, camera in enumerate(rig.cameras)}
        ahead: deque[tuple[Event | _Worker, int]] = deque()
        held = 0

        def oldest() -> "Event":
            nonlocal held
            entry, size = ahead.popleft()
            held -= size
            return entry.receive() if isinstance(entry, _Worker) else entry

        for event in with_gravity(events, rig):
            if isinstance(event, Image):
                owners[event.sensor].send(event)
                ahead.append((owners[event.sensor], event.pixels.nbytes))
                held += event.pixels.nbytes
            else:
                ahead.append((event, 0))
            while len(ahead) > MAX_EVENTS or (held > MAX_BYTES and len(ahead) > 2 * count):
                yield oldest()
        while ahead:
            yield oldest()


class _Worker:
    """Unlike a pool's process, it imports none of the user's script, and ends when its parent is killed."""

    def __init__(self, settings: DetectorSettings) -> None:
        import fcntl

        answers, their_end = os.pipe()
        command = [sys.executable, "-c", _PROGRAM, str(their_end), *sys.path]
        # In a session of its own, Ctrl-C reaches only the parent, which then ends it.
        self._process = subprocess.Popen(
            command, stdin=subprocess.PIPE, pass_fds=[their_end], start_new_session=True
        )
        os.close(their_end)
        assert self._process.stdin is not None
        self._requests, self._answers = self._process.stdin, os.fdopen(answers, "rb")
        with suppress(OSError):
            fcntl.fcntl(self._requests, fcntl.F_SETPIPE_SZ, _PIPE)
        self._writer = ThreadPoolExecutor(1)
        self.send(settings)

    def send(self, value: DetectorSettings | Image) -> None:
        self._writer.submit(self._write, value)

    def receive(self) -> HeadDetections:
        try:
            answer = pickle.load(self._answers)
        except (EOFError, pickle.UnpicklingError):
            raise InputError(
                f"The detector's process ended with status {self._process.wait()}. If memory is short, run "
                "under `taskset -c 0`, which keeps to one process."
            ) from None
        if isinstance(answer, InputError):
            raise answer
        return answer

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        self._writer.shutdown(cancel_futures=True)
        self._answers.close()
        with suppress(BrokenPipeError):
            self._requests.close()

    def _write(self, value: DetectorSettings | Image) -> None:
        try:
            pickle.dump(value, self._requests, protocol=5)
            self._requests.flush()
        except Exception:  # or `receive` would wait for ever
            self._process.kill()


def serve() -> None:
    """A worker's life: settings and then images on its input, and heads or an error on the given pipe."""
    requests = sys.stdin.buffer
    detectors: dict[str, Detector] = {}
    parent_gone = (EOFError, BrokenPipeError, pickle.UnpicklingError)
    with suppress(*parent_gone), os.fdopen(int(sys.argv[1]), "wb") as answers:
        settings = pickle.load(requests)
        while True:
            image = pickle.load(requests)
            try:
                if image.sensor not in detectors:
                    detectors[image.sensor] = Detector(settings)
                pickle.dump(detectors[image.sensor].push(image), answers)
            except InputError as error:
                pickle.dump(error, answers)
                return
            answers.flush()
