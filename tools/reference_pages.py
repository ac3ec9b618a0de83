"""Writes the manual's generated reference pages from the code. Run: python tools/reference_pages.py"""

import argparse
import ast
import dataclasses
import importlib
import inspect
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

from avtrack.cli.main import COMMANDS
from avtrack.core import registry
from avtrack.core.settings import Setting

ROOT = Path(__file__).resolve().parents[1]
NOTICE = "<!-- Written by `python tools/reference_pages.py`. Change the code, then run that again. -->"

# The public API by module. None stands for the module's whole `__all__`.
PUBLIC: dict[str, tuple[str, ...] | None] = {
    "avtrack": None,
    "avtrack.plugins": None,
    "avtrack.evaluation": None,
    "avtrack.evaluation.figures": ("all_figures",),
    "avtrack.export.results": ("write_results",),
    "avtrack.export.report": ("Voice",),
    "avtrack.export.palette": ("colour",),
    "avtrack.recordings.simulator": ("SimulatedRecording", "load_scene", "random_scene", "simulate_heads"),
    "avtrack_ros.plan": None,
}


def escaped(text: str) -> str:
    """Text in which Markdown takes nothing but code spans for markup."""
    parts = re.split(r"(`[^`]*`)", text)
    parts[::2] = [re.sub(r"([*|\[\]])", r"\\\1", part).replace("<", "&lt;") for part in parts[::2]]
    return "".join(parts)


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *([escaped(cell) for cell in row] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def commands() -> Iterator[str]:
    yield "# Commands"
    yield (
        "The `avtrack` program needs no ROS. A command exits with status 2 on bad input, after a message "
        "that names the file, the cause and the remedy. [Inputs](inputs.md) lists what an input can be, and "
        "[Settings](settings.md) lists the keys of `--set`."
    )
    for name, summary in COMMANDS.items():
        parser = argparse.ArgumentParser(prog=f"avtrack {name}", add_help=False)
        importlib.import_module(f"avtrack.cli.{name}").add_arguments(parser)
        actions = [action for action in parser._actions if action.help != argparse.SUPPRESS]
        needed = [spelling(action).split(", ")[0] for action in actions if is_needed(action)]
        yield f"## avtrack {name}"
        yield summary
        yield f"```text\n{' '.join([parser.prog, *needed])} [options]\n```"
        rows = ((f"`{spelling(action)}`", (action.help or "") % vars(action)) for action in actions)
        yield table(("Argument", "Meaning"), rows)


def is_needed(action: argparse.Action) -> bool:
    return action.required or not action.option_strings


def spelling(action: argparse.Action) -> str:
    """An argument as it is typed. argparse's own usage text differs between versions of Python."""
    value = str(action.metavar or action.dest.upper())
    if not action.option_strings:
        return {"?": f"[{value}]", "+": f"{value}..."}.get(str(action.nargs), value)
    return ", ".join(flag if action.nargs == 0 else f"{flag} {value}" for flag in action.option_strings)


def settings() -> Iterator[str]:
    yield "# Settings"
    yield (
        "A setting has the same key everywhere: in `--set KEY=VALUE`, in the `settings` argument in "
        "[Python](python.md), and as a [ROS parameter](topics.md#parameters). `--method` is short for "
        "`tracker.method`, and `--detector` for `detector.name`. A "
        "[plug-in](../how-to/write-a-plug-in.md) adds its own names and settings to those below."
    )
    for section in importlib.import_module("avtrack.pipeline.settings_index").sections():
        yield f"## {section.section}"
        rows = (setting_row(*entry) for entry in section.definitions().items())
        yield table(("Key", "Default", "Values", "Meaning"), rows)


def setting_row(key: str, setting: Setting) -> tuple[str, ...]:
    values = ", ".join(f"`{choice}`" for choice in setting.choices)
    if math.isfinite(setting.minimum) or math.isfinite(setting.maximum):
        values = f"{setting.minimum:g} to {setting.maximum:g}"
    default = str(setting.default).lower() if isinstance(setting.default, bool) else setting.default
    shown = f"`{default}` {setting.unit}".strip() if default != "" else ""
    return f"`{key}`", shown, values, setting.help


def launch() -> Iterator[str]:
    yield "# Launch files"
    yield (
        "Run each as `ros2 launch avtrack_bringup FILE NAME:=VALUE ...`. "
        "[Run the node graph](../how-to/run-the-graph.md) has examples."
    )
    # Parsed and not imported: ROS from PyPI has no `launch`, and one default depends on DISPLAY.
    common = ast.parse((ROOT / "src/avtrack_ros/avtrack_ros/graph/arguments.py").read_text("utf-8"))
    named = {ast.unparse(node.target): node.value for node in common.body if isinstance(node, ast.AnnAssign)}
    header = ("Argument", "Default", "Meaning")
    yield "## Arguments of every launch file"
    yield table(header, launch_rows(named["SHARED"], named))
    for path in sorted((ROOT / "launch").glob("*.launch.py")):
        tree = ast.parse(path.read_text("utf-8"))
        own = next(
            named[node.id] for node in ast.walk(tree) if isinstance(node, ast.Name) and node.id in named
        )
        yield f"## {path.name}"
        yield ast.get_docstring(tree) or ""
        yield table(header, launch_rows(own, named))


def launch_rows(arguments: Any, named: dict[str, Any]) -> Iterator[tuple[str, ...]]:
    for key, value in zip(arguments.keys, arguments.values, strict=True):
        if key is None:
            yield from launch_rows(named[value.id], named)
            continue
        default, meaning = value.elts
        text = default.value if isinstance(default, ast.Constant) else ""
        shown = "required" if text is None else text and f"`{text}`"
        yield f"`{key.value}`", shown, ast.literal_eval(meaning)


def python() -> Iterator[str]:
    yield "# Python API"
    yield (
        "The names on this page are the public API, and later releases keep them working. Other modules are "
        "internal. Warnings go to the `avtrack` logger. [Use avtrack from Python](../how-to/python.md) has "
        "examples."
    )
    described: dict[int, str] = {}
    for module_name, names in PUBLIC.items():
        module = importlib.import_module(module_name)
        yield f"## {module_name}"
        for name in names or module.__all__:
            value = getattr(module, name)
            yield f"### {module_name}.{name}"
            first = described.setdefault(id(value), f"{module_name}.{name}")
            if first != f"{module_name}.{name}":
                yield f"This is [`{first}`](#{first.replace('.', '').lower()})."
            elif inspect.isclass(value):
                yield from class_text(name, value)
            elif inspect.isfunction(value):
                yield f"```python\n{name}({parameters(value)}){returned(value)}\n```"
                yield prose(value.__doc__)
            else:
                yield f"```python\n{name} = {value!r}\n```".replace("'", '"')


def definition(value: Any) -> Any:
    """The syntax tree of a function or class. Printed annotations differ between versions of Python."""
    source = inspect.getsource(value)
    return ast.parse(f"if True:\n{source}").body[0].body[0] if source[0] == " " else ast.parse(source).body[0]


def parameters(function: Any) -> str:
    return re.sub(r"^(self|cls)(, )?", "", ast.unparse(definition(function).args))


def returned(function: Any) -> str:
    annotation = definition(function).returns
    return f" -> {ast.unparse(annotation)}" if annotation else ""


def class_text(name: str, kind: type) -> Iterator[str]:
    if dataclasses.is_dataclass(kind):
        public = [field for field in dataclasses.fields(kind) if field.name[0] != "_"]
        named = [f"{field.name}=..." for field in public if field.kw_only]
        arguments = ", ".join([*(f.name for f in public if not f.kw_only), *["*"] * bool(named), *named])
    else:
        own = any(getattr(node, "name", "") == "__init__" for node in definition(kind).body)
        arguments = parameters(kind.__init__) if own else ""
    yield f"```python\nclass {name}{f'({arguments})' if arguments else ''}\n```"
    yield prose(ast.get_docstring(definition(kind)))
    for member, value in vars(kind).items():
        function = next((getattr(value, a) for a in ("fget", "func", "__func__") if hasattr(value, a)), value)
        if member[0] != "_" and inspect.isfunction(function) and function.__doc__:
            call = "" if isinstance(value, property | cached_property) else f"({parameters(function)})"
            yield f"**`{name}.{member}{call}{returned(function)}`**"
            yield prose(function.__doc__)


def prose(docstring: str | None) -> str:
    """A docstring as Markdown. The entries under a heading such as `Args:` become a list."""
    blocks = []
    for block in inspect.cleandoc(docstring or "").split("\n\n"):
        heading, _, body = block.partition("\n")
        if re.fullmatch(r"\w+:", heading):
            entries = (" ".join(entry.split()) for entry in re.split(r"\n(?= {4}\S)", body))
            items = (re.sub(r"^(\w+):", r"`\1`:", entry) for entry in entries)
            blocks.append("\n".join([heading, "", *(f"- {escaped(item)}" for item in items)]))
        else:
            blocks.append(block if block.startswith("    ") else escaped(" ".join(block.split())))
    return "\n\n".join(blocks)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=ROOT / "docs/reference")
    folder = parser.parse_args().folder
    # The manual describes avtrack alone. Settings classes list the plug-ins as they are imported.
    registry._installed = lambda: distribution("avtrack").entry_points
    for page in (commands, settings, launch, python):
        text = "\n\n".join(block for block in (NOTICE, *page()) if block)
        (folder / f"{page.__name__}.md").write_text(text + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
