"""The trackers' accuracy on the real and hybrid recordings, with default settings.

Run: python benchmarks/accuracy.py
"""

import logging
import sys
import tempfile
from pathlib import Path

import numpy as np
from _shared import shared_data

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))
from recorded_cases import Cases

DITHERS = 12


def figures(scores, speaking=False):
    text = f"{scores.recall:.3f} / {scores.precision:.3f} / {100 * scores.error:.1f} cm / {scores.switches}"
    return f"{text}; speaking {scores.speaking:.2f}" if speaking else text


def respeaker(cases, method):
    results = {(n, d): cases.respeaker(n, d, method) for n in (1, 2, 3) for d in (50, 150, 250)}
    whole = sum(found == count for (count, _), (found, _) in results.items())
    return f"{whole} of 9; {max(elsewhere for _, elsewhere in results.values()):.1f} s"


def spread(cache):
    """The default tracker again, on images that differ by one grey level."""
    runs = [Cases(shared_data(), cache, seed) for seed in range(1, DITHERS + 1)]
    rows = {
        "Hybrid": Cases.hybrid,
        **{f"Hybrid, `table,cam{n}`": lambda c, n=n: c.hybrid(sensors=f"table,cam{n}") for n in (1, 2, 3)},
        "seq30, real video": Cases.real_video,
        "seq30, real video and real azimuths": Cases.real_video_and_azimuths,
    }
    print("\n| Input | Recall | Precision | Mean error, cm | Runs with a switch |")
    print("|---" * 5 + "|")
    for title, row in rows.items():
        *columns, switches = np.array(
            [(s.recall, s.precision, 100 * s.error, s.switches) for s in map(row, runs)]
        ).T
        cells = " | ".join(
            f"{np.median(column):.{digits}f} ({column.min():.{digits}f} to {column.max():.{digits}f})"
            for column, digits in zip(columns, (3, 3, 1), strict=True)
        )
        print(f"| {title} | {cells} | {np.count_nonzero(switches)} of {DITHERS} |", flush=True)


def main():
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as cache:
        cases = Cases(shared_data(), Path(cache))
        rows = {
            "Hybrid": lambda m: figures(cases.hybrid(method=m), speaking=True),
            "Hybrid, `--smooth`": lambda m: figures(cases.hybrid(method=m, smooth=True), speaking=True),
            **{
                f"Hybrid, `--sensors {sensors}`": lambda m, s=sensors: figures(
                    cases.hybrid(method=m, sensors=s)
                )
                for sensors in ("video", "audio", "table,cam1", "table,cam2", "table,cam3")
            },
            "Hybrid, `--sensors audio`, people who are speaking": lambda m: figures(
                cases.hybrid(only_speaking=True, method=m, sensors="audio")
            ),
            "seq30, real video": lambda m: figures(cases.real_video(method=m)),
            "seq30, real video, rows in two or more views": lambda m: figures(cases.real_video(2, method=m)),
            "seq30, real video and real azimuths": lambda m: figures(cases.real_video_and_azimuths(m)),
            "seq11, real audio: share of speech with one id on the talker; track on the machine": lambda m: (
                "{:.2f}; {:.1f} s".format(*cases.lone_talker(m))
            ),
            "ReSpeaker, real: recordings with every source tracked; longest false track": lambda m: respeaker(
                cases, m
            ),
            "Four cameras, real: share of frames with one id on the person": lambda m: (
                f"{cases.four_cameras(m):.2f}"
            ),
            **{
                f"True paths of {sequence[:5]}, real azimuths, simulated heads: IDF1": lambda m, s=sequence: (
                    f"{cases.identity_on_true_paths(s, m):.3f}"
                )
                for sequence in ("seq24-2p-0111", "seq45-3p-1111")
            },
        }
        print("Four figures are recall / precision / mean error / switches.\n")
        print("| Input | `lmb` (default) | `iphd` |\n|---|---|---|")
        for title, row in rows.items():
            print(f"| {title} | {row('lmb')} | {row('iphd')} |", flush=True)
        spread(Path(cache))


if __name__ == "__main__":
    main()
