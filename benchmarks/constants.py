"""How much rests on each constant of the default tracker and detector, when it is moved by a factor of 1.5.

Run: python benchmarks/constants.py [--parts tracker speech detector] [--full] [--jobs N] [--folder DIR]
     python benchmarks/constants.py --only 'GATE|cascade' [--factors 0 1000]

A constant is a named value at the top of a module, or the default of one of `lmb`'s settings. Each variant
runs in a process of its own, which compiles that one module with the value changed. Detections and results
are kept below --folder, so a run resumes unless the library has changed.
"""

import argparse
import ast
import csv
import importlib.machinery
import json
import logging
import multiprocessing
import re
import zlib
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from _constant_cases import cases_of, forget_stages, remember_inference, scores_of
from _shared import shared_data
from threadpoolctl import threadpool_limits

import avtrack

LIBRARY = Path(avtrack.__file__).parent
PARTS = {"tracker": "tracking/lmb", "speech": "tracking/speakers", "detector": "vision/detection"}
OTHER_DETECTORS = ("colour", "depth", "overlay", "plugins", "shedding")  # modules that these runs never use
SPEECH = r"SPEECH|NOISE_WEIGHTS|CROSSTALK|TALKER_RES|HANGOVER|^lmb/speech"
# Sizes of arrays, facts of a model's file, and values that only guard arithmetic.
STRUCTURAL = (
    r"\.(STRIDES?|GREY|STATE_SIZE|HUES|SHADES|GREYS|TURNS|DOWN|_PEAK|_TINY|_OFF_CENTRE|_MAX_ODDS|_SQUARE)$"
)
PROBABILITIES = r"cascade.*_(FACE|POSE|SIMILARITY)$|MAX_RESTING|upright.MEMORY|probability|_SELF_SIM"
GRIDDED = {"CROP": 32, "RESOLUTION": 32}  # the models take only multiples of this
LIMITS = (0.005, 0.02)  # of the loss, between a small, a moderate and a large change


@dataclass(frozen=True)
class Constant:
    name: str
    path: Path

    @property
    def part(self):
        if re.search(SPEECH, self.name):
            return "speech"
        return next(part for part, folder in PARTS.items() if self.path.parent == LIBRARY / folder)


def _literals(node):
    """The numbers of a value that is written as a number, or as a tuple or an array of them."""
    if isinstance(node, ast.Call) and ast.unparse(node.func) in ("np.array", "math.radians"):
        node = node.args[0]
    try:
        ast.literal_eval(node)
    except ValueError:
        return []
    return [n for n in ast.walk(node) if isinstance(n, ast.Constant) and type(n.value) in (int, float)]


def _named_values(tree):
    for node in tree.body:
        if isinstance(node, ast.Assign):
            target, value = node.targets[0], node.value
            if isinstance(target, ast.Tuple) and isinstance(value, ast.Tuple):
                yield from zip(map(ast.unparse, target.elts), value.elts, strict=True)
            elif isinstance(value, ast.Call) and ast.unparse(value.func) == "Modality":
                yield from ((f"{target.id}.{entry.arg}", entry.value) for entry in value.keywords)
            else:
                yield ast.unparse(target), value
        elif isinstance(node, ast.ClassDef) and node.name == "LmbSettings":
            for field in (entry for entry in node.body if isinstance(entry, ast.AnnAssign)):
                # The process noises default to a shared model's, so they are multiplied in place.
                yield field.target.id, field.value.args[0]


def constants():
    for folder in PARTS.values():
        for path in sorted((LIBRARY / folder).glob("*.py")):
            if folder == PARTS["detector"] and path.stem in OTHER_DETECTORS:
                continue
            for name, value in _named_values(ast.parse(path.read_text(encoding="utf-8"))):
                full = f"{path.parent.name}/{path.stem}.{name}"
                movable = any(n.value for n in _literals(value)) or ast.unparse(value).startswith("WALKING")
                if movable and not re.search(STRUCTURAL, full):
                    yield Constant(full, path)


def moved(name, value, factor):
    """A probability near 1 is moved in its odds. A whole number stays whole, and odd if it was."""
    if re.search(PROBABILITIES, name):
        return value * factor / (1 + value * (factor - 1))
    if isinstance(value, float):
        return value * factor
    grid = next((size for ending, size in GRIDDED.items() if name.endswith(ending)), 1)
    return grid * round(value * factor / grid) | (value % 2 and value > 10)


def load_with(constant, factor):
    """Forget the stages' modules, so that the next import compiles this constant's with it moved."""
    original = importlib.machinery.SourceFileLoader.get_code

    def get_code(loader, module):
        if Path(loader.path) != constant.path:
            return original(loader, module)
        tree = ast.parse(constant.path.read_text(encoding="utf-8"))
        value = dict(_named_values(tree))[constant.name.split(".", 1)[1]]
        for literal in _literals(value):
            literal.value = moved(constant.name, literal.value, factor)
        if isinstance(value, ast.Subscript):
            value.value = ast.parse(f"[{factor} * v for v in {ast.unparse(value.value)}]", mode="eval").body
        return compile(tree, loader.path, "exec")

    importlib.machinery.SourceFileLoader.get_code = get_code
    forget_stages()


CASES = {}  # filled before the workers fork


def run(part, variant):
    constant, factor = variant
    if constant:
        load_with(constant, factor)
    try:
        scores = scores_of(CASES[part])
    except Exception as error:  # a moved size may no longer fit another, which is a result too
        if constant is None:
            raise
        scores = {"fails": repr(error)}
    return {"part": part, "name": constant and constant.name, "factor": factor, "scores": scores}


def report(part, rows, table):
    """Each group's loss is the mean of its cases'. A constant is as large as its largest change."""
    base, changes = next(row["scores"] for row in rows if row["name"] is None), {}
    groups = list(dict.fromkeys(case.split(":")[0] for case in base))

    def losses(scores):
        return np.array([np.mean([s[0] for c, s in scores.items() if c.split(":")[0] == g]) for g in groups])

    failed = [row for row in rows if "fails" in row["scores"]]
    for row in (row for row in rows if row["name"] and row not in failed):
        change = losses(row["scores"]) - losses(base)
        changes.setdefault(row["name"], {})[row["factor"]] = change, row["scores"] != base
        table.writerows([row["name"], row["factor"], c, base[c][0], s[0]] for c, s in row["scores"].items())
    size = {name: max(np.abs(change).max() for change, _ in own.values()) for name, own in changes.items()}
    inert = [name for name, own in changes.items() if not any(differs for _, differs in own.values())]
    counts = np.bincount(np.searchsorted(LIMITS, [size[n] for n in size if n not in inert]), minlength=3)
    print(f"\n### {part}: {len(changes)} constants, {len(base)} cases\n")
    print(
        "Loss with the defaults:",
        ", ".join(f"{g} {v:.3f}" for g, v in zip(groups, losses(base), strict=True)),
    )
    print(f"Same tracks: {len(inert)}. Under {LIMITS[0]}, under {LIMITS[1]}, and more: {counts.tolist()}.")
    every = np.array([change for own in changes.values() for change, _ in own.values()]).reshape(
        -1, len(groups)
    )
    for group, column in zip(groups, every.T, strict=True):
        print(f"{group}: {np.sum(column > LIMITS[1])} moves are worse by over {LIMITS[1]}, ", end="")
        print(f"and {np.sum(column < -LIMITS[1])} better, of {len(column)}.")
    print(f"\n| Constant | {' | '.join(groups)} |\n" + "|---" * (len(groups) + 1) + "|")
    for name in sorted((name for name in size if size[name] >= LIMITS[0]), key=lambda name: -size[name]):
        columns = np.array([change for _, (change, _) in sorted(changes[name].items())]).T
        print(f"| `{name}` |", " | ".join(", ".join(f"{v:+.3f}" for v in cell) for cell in columns), "|")
    print("\nA cell has the change of the loss for each factor, the lowest first.")
    print("Same tracks:", ", ".join(inert))
    for row in failed:
        print(f"{row['name']} × {row['factor']:.3g} does not run: {row['scores']['fails']}")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--full", action="store_true", help="more rooms, and the whole of each recording")
    parser.add_argument("--only", default="", help="a regular expression for the constants' names")
    parser.add_argument("--factors", type=float, nargs="+", default=[1 / 1.5, 1.5])
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--folder", type=Path, default=Path("out/constants"))
    parser.add_argument("--report", action="store_true", help="print what is there, and run nothing")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    data, size = shared_data(), "full" if arguments.full else "short"
    code = b"".join(path.read_bytes() for path in sorted(LIBRARY.rglob("*.py")))
    arguments.folder /= f"{zlib.crc32(code):08x}"
    print(f"Every case's loss goes to {arguments.folder / size}.csv.")
    arguments.folder.mkdir(parents=True, exist_ok=True)
    with (arguments.folder / f"{size}.csv").open("w", newline="") as file:
        table = csv.writer(file)
        table.writerow(["constant", "factor", "case", "default loss", "loss"])
        for part in arguments.parts:
            chosen = [c for c in constants() if c.part == part and re.search(arguments.only, c.name)]
            # Stillness takes longer to act than the short clips last.
            chosen = [c for c in chosen if arguments.full or "stillness" not in c.name]
            wanted = {(None, 1): (None, 1)} | {(c.name, f): (c, f) for c in chosen for f in arguments.factors}
            path = arguments.folder / f"{size}-{part}.jsonl"
            path.touch()
            rows = [json.loads(line) for line in path.read_text().splitlines()]
            rows = [row for row in rows if wanted.pop((row["name"], row["factor"]), None)]
            if wanted and not arguments.report:
                CASES[part] = cases_of(part, data, arguments.folder, arguments.full)
                if part == "detector":
                    remember_inference(CASES[part])
                context = multiprocessing.get_context("fork")
                with context.Pool(arguments.jobs, maxtasksperchild=1) as pool, path.open("a") as results:
                    for row in pool.imap(partial(run, part), wanted.values()):
                        print(json.dumps(row), file=results, flush=True)
                        rows.append(row)
            if rows:
                report(part, rows, table)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
