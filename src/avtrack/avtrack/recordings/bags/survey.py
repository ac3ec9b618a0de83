"""What the first messages of a bag tell: whether each sensor is usable, and on which clock it is."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from avtrack.core.errors import InputError, log
from avtrack.recordings.bags.storage import Storage
from avtrack.recordings.messages import AudioFormat, header_of, seconds_from
from avtrack.rig.model import MicrophoneArray

OTHER_CLOCK = 5.0  # seconds: no latency is this long, so stamps further apart are on different clocks
_RATES = np.array([8000, 16000, 22050, 32000, 44100, 48000, 96000])

Opening = list[tuple[float, Any]]
"""A topic's first messages, each with its record time."""


def read_openings(storage: Storage, wanted: Mapping[str, int]) -> dict[str, Opening]:
    """Up to the wanted number of messages from each topic, in one pass that ends as early as it can."""
    openings: dict[str, Opening] = {name: [] for name in wanted}
    left = {name: min(count, storage.counts[name]) for name, count in wanted.items()}
    for record in storage.records(wanted):
        name = record.topic.name
        if left[name]:
            left[name] -= 1
            try:
                openings[name].append((record.time / 1e9, storage.message(record)))
            except InputError:
                continue
        if not any(left.values()):
            break
    return openings


def lead_of(opening: Opening, offset: float) -> float | None:
    """How far a topic's corrected stamps are ahead of the recorder's clock, if it has stamps."""
    stamps = [(seconds_from(header_of(m).stamp), recorded) for recorded, m in opening if header_of(m)]
    leads = sorted(stamp + offset - recorded for stamp, recorded in stamps if stamp)
    return leads[len(leads) // 2] if leads else None


def common_lead(leads: Collection[float]) -> float:
    """The lead of the clock that most sensors share. In a tie the one nearest the recorder's wins."""

    def support(lead: float) -> tuple[int, float]:
        return sum(abs(lead - other) <= OTHER_CLOCK for other in leads), -abs(lead)

    return max(leads, key=support, default=0.0)


def clock_correction(lead: float | None, common: float, where: str) -> float:
    """Seconds to add to the stamps of a sensor that is on another clock than the rest, and else 0."""
    if lead is None or abs(lead - common) <= OTHER_CLOCK:
        return 0.0
    log.warning(
        "%s: its stamps are %.1f s from the other sensors', so it is aligned by arrival times. Check "
        "use_sim_time and its clock, or set its time_offset.",
        where,
        lead - common,
    )
    return common - lead


def likely_format(array: MicrophoneArray, opening: Opening) -> AudioFormat:
    """For audio without audio_info: what the rig leaves open is told by the bytes per second."""
    assumed = AudioFormat.assumed(array)
    sizes = [len(m.audio.data if hasattr(m, "audio") else m.data) for _, m in opening]
    times = [seconds_from(m.header.stamp) if hasattr(m, "header") else recorded for recorded, m in opening]
    if len(set(times)) < len(times):
        times = [recorded for recorded, _ in opening]
    if len(times) < 2 or times[-1] <= times[0] or not assumed.channels:
        return assumed
    flow = sum(sizes[:-1]) / (times[-1] - times[0])
    counts = range(assumed.channels, 2 * assumed.channels + 1) if array.channels else [assumed.channels]
    width = int(assumed.sample_format.strip("SUFLBE")) // 8
    fitting = [
        replace(assumed, channels=count, rate=rate)
        for rate in ([array.sample_rate] if array.sample_rate else _RATES.tolist())
        for count in counts
        if not any(size % (width * count) for size in sizes)
        and abs(width * count * rate / (flow or 1) - 1) < 0.04
    ]
    return fitting[0] if fitting else assumed
