"""What the mic_array and camera nodes share: a device's events go out on its sensor's topics."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from rclpy.executors import SingleThreadedExecutor

from avtrack.core.types import Audio, Image
from avtrack.devices.live import open_device
from avtrack.rig.model import Sensor
from avtrack_ros.runtime.node import GraphNode
from avtrack_ros.runtime.sensor_publishers import SensorPublishers

TIMEOUT = 0.05  # seconds for which a silent device may hold up diagnostics and Ctrl-C


class DriverNode(GraphNode):
    """A device that is absent or lost is an ERROR on /diagnostics, and is tried again until it is back."""

    wiring = ("rig", "sensor")

    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, **options)
        self.sensor = self.choose(self.values["sensor"])
        self.topics = SensorPublishers(self, (self.sensor,))
        rig = self.values["rig"]
        self.device = open_device(self.sensor, Path() if "\n" in rig else Path(rig).parent, self.now)
        self.health.heard(self.sensor.name)

    def choose(self, name: str) -> Sensor:
        """The rig's sensor of this name."""
        raise NotImplementedError

    def publish(self, event: Audio | Image) -> None:
        """Publish what the device gave."""
        self.topics.publish(event)

    def run(self, executor: SingleThreadedExecutor, stopping: Callable[[], bool]) -> None:
        """Poll the device until the node is stopped."""
        while not stopping():
            self.poll()
            executor.spin_once(timeout_sec=0)

    def poll(self) -> None:
        """Publish what the device has, and report any overrun."""
        with self.guarded("device"):
            for event in self.device.read(TIMEOUT):
                self.publish(event)
                self.health.heard(event.sensor)
                self.health.produced(self.now() - (event.end if isinstance(event, Audio) else event.time))
        if (dropped := self.device.dropped) > self.health.dropped:
            self.health.dropped = dropped
            self.health.warn(
                "overrun",
                f"'{self.sensor.name}' has lost data {dropped} times: it comes faster than it is read, or "
                "the device skips. Lighten the load, or give it a USB port of its own.",
            )

    def close(self) -> None:
        """Release the device."""
        self.device.close()
