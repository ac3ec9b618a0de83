"""The camera node: frames from a device, a video file or a stream URL."""

import time
from collections.abc import Callable
from typing import Any

import cv2
from rclpy.executors import SingleThreadedExecutor

from avtrack.errors import InputError
from avtrack.stamped import Image
from avtrack_ros.node import GraphNode
from avtrack_ros.parameters import device_file
from avtrack_ros.sensor_topics import SensorTopics


class CameraNode(GraphNode):
    wiring = ("rig", "sensor")

    def __init__(self, **options: Any) -> None:
        super().__init__("camera", **options)
        self.camera = self.rig.camera(self.values["sensor"])
        self.topics = SensorTopics(self, (self.camera,))
        device = self.camera.device or "0"
        self.file = device_file(device, self.values["rig"])
        self.capture = cv2.VideoCapture(int(device) if device.isdecimal() else str(self.file or device))
        if not self.capture.isOpened():
            raise InputError(
                f"Camera '{self.camera.name}': cannot open '{device}'. Check 'device' in the rig."
            )
        self.health.heard(self.camera.name)

    def run(self, executor: SingleThreadedExecutor, stopping: Callable[[], bool]) -> None:
        start = time.monotonic()
        while not stopping():
            read, pixels = self.capture.read()
            if not read:
                executor.spin_once()
                continue
            if self.file:
                time.sleep(
                    max(0.0, start + self.capture.get(cv2.CAP_PROP_POS_MSEC) / 1000 - time.monotonic())
                )
            image = Image(self.now(), self.camera.name, pixels)
            self.topics.publish(image)
            self.health.heard(image.sensor)
            self.health.produced(self.now() - image.time)
            executor.spin_once(timeout_sec=0)

    def close(self) -> None:
        self.capture.release()
