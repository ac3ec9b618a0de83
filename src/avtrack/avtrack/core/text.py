"""Text, YAML and XML files, read as people and their editors really save them."""

import codecs
import math
import re
import unicodedata
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError

import numpy as np
import yaml
from defusedxml import ElementTree
from numpy.typing import NDArray

from avtrack.core import limits
from avtrack.core.errors import InputError, suggest

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def encoding_of(start: bytes) -> str:
    """The encoding that a file's first bytes show."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if 0 in start[:2]:
        return "utf-16-le" if start[0] else "utf-16-be"
    return "utf-8-sig"


def read_text(path: Path, most: int | None = None) -> str:
    """A file's text, with LF line ends. `most` limits its size in bytes."""
    try:
        with path.open("rb") as file:
            data = file.read(-1 if most is None else most + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    if most is not None and len(data) > most:
        raise InputError(
            f"{path}: is larger than the limit of {most} bytes. Check that it is the right file."
        )
    try:
        text = data.decode(encoding_of(data))
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise InputError(
            f"{path}: line {line} is not UTF-8 or UTF-16 text. Save the file as UTF-8."
        ) from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


class _Loader(yaml.SafeLoader):
    """Keeps every scalar but null as text, so that `1e-3`, `010` and `no` are read by what a key expects."""

    yaml_implicit_resolvers = {  # noqa: RUF012
        first: [(tag, pattern) for tag, pattern in resolvers if tag.endswith((":null", ":merge"))]
        for first, resolvers in yaml.SafeLoader.yaml_implicit_resolvers.items()
    }


def _check_nodes(root: yaml.Node, where: str) -> None:
    pending, count = [(root, 0)], 0
    while pending:
        node, depth = pending.pop()
        count += 1
        if count > limits.YAML_NODES or depth > limits.NESTING:
            raise InputError(
                f"{where}: expands to over {limits.YAML_NODES} values or {limits.NESTING} levels. Remove its "
                "nested aliases and brackets."
            )
        if isinstance(node, yaml.SequenceNode):
            pending.extend((child, depth + 1) for child in node.value)
        elif isinstance(node, yaml.MappingNode):
            seen = set()
            for key, value in node.value:
                if str(key.value) in seen:
                    line = key.start_mark.line + 1
                    raise InputError(f"{where}: line {line} gives '{key.value}' a second time. Remove one.")
                seen.add(str(key.value))
                pending.append((value, depth + 1))


def parse_yaml(text: str, where: str) -> Any:
    """Mappings, lists, None and text. Use `number` and `numbers` on the scalars."""
    text = re.sub(r"\A\s*%YAML[: ]1\.\d", "", text).replace("!!opencv-matrix", "").replace("\u00a0", " ")
    text = re.sub(r"(?m)[ \t]+$", "", text)
    try:
        loader = _Loader(text)
        root = loader.get_single_node()
        if root is None:
            return None
        _check_nodes(root, where)
        return loader.construct_document(root)
    except InputError:
        raise
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        remedy = "Use spaces, not tabs." if "\\t" in str(error.problem) else "Check indentation and brackets."
        if "alias" in f"{error.context} {error.problem}":
            remedy = "Put a value that starts with * in quotes."
        raise InputError(f"{where}: line {line} is not valid YAML ({error.problem}). {remedy}") from None
    except (yaml.YAMLError, RecursionError, ValueError):
        raise InputError(f"{where}: is not a YAML file. Check that it is the right file.") from None


def read_yaml(path: Path) -> Any:
    """A YAML file, as `parse_yaml` gives it."""
    return parse_yaml(read_text(path, limits.YAML_BYTES), str(path))


def parse_nested(
    parse: Callable[[str], Any], text: str, where: str, syntax: str, fault: type[Exception]
) -> Any:
    """Run another library's parser, which raises `fault` on bad syntax, within the limit of nesting."""
    too_deep = InputError(
        f"{where}: is nested over {limits.NESTING} levels deep. Check that it is the right file."
    )
    try:
        document = parse(text.replace("\u00a0", " ").replace("\u2212", "-"))
    except RecursionError:
        raise too_deep from None
    except (fault, ValueError) as error:
        cause = " ".join(str(error).replace(" in '<unknown>'", "").split())[:120]
        raise InputError(f"{where}: is not valid {syntax} ({cause}). Correct it there.") from None
    level = [document]
    for _ in range(limits.NESTING):
        level = [
            child
            for node in level
            if isinstance(node, dict | list | tuple | Element)
            for child in (node.values() if isinstance(node, dict) else node)
        ]
    if level:
        raise too_deep
    return document


def read_xml(path: Path) -> Element:
    """An XML file's root. A file that defines entities is refused."""
    text = read_text(path, limits.RIG_BYTES).lstrip()
    root: Element = parse_nested(ElementTree.fromstring, text, str(path), "XML", ParseError)
    return root


def identifier(text: str, kind: str) -> str:
    """A name that both a rig and ROS take, made from a file's or a topic's. `kind` fills in where needed."""
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    name = "_".join(re.findall(r"[A-Za-z0-9]+", plain))[:48].rstrip("_")
    if not name or name in ("audio", "video", "visual"):
        return kind
    return f"{kind}_{name}" if name[0].isdecimal() else name


def mapping(value: Any, where: str, keys: Iterable[str] | None = None) -> dict[str, Any]:
    """A YAML mapping without its empty entries. With `keys`, any other key is an error."""
    if not isinstance(value, dict):
        raise InputError(f"{where}: is empty or not a mapping. Write it as 'key: value' lines.")
    if keys is not None:
        valid = list(keys)
        for key in value:
            if key not in valid:
                raise InputError(f"{where}: has the unknown key '{key}'. {suggest(str(key), valid)}")
    return {key: entry for key, entry in value.items() if entry is not None}


def number(value: Any, where: str) -> float:
    """A YAML scalar as a finite number. `where` names it in the error."""
    try:
        parsed = float(str(value).replace("\u2212", "-"))
    except ValueError:
        parsed = math.nan
    if not math.isfinite(parsed):
        raise InputError(f"{where}: is '{str(value)[:40]}'. Give a finite number, such as 0.5.")
    return parsed


def integer(value: Any, where: str, minimum: int, maximum: int) -> int:
    """A YAML scalar as a whole number within a range."""
    parsed = number(value, where)
    if not parsed.is_integer() or not minimum <= parsed <= maximum:
        raise InputError(f"{where}: is '{value}'. Give a whole number from {minimum} to {maximum}.")
    return int(parsed)


def numbers(value: Any, where: str, count: int | None = None) -> NDArray:
    """A YAML list as an array (n,), of `count` numbers if that is given."""
    if not isinstance(value, list | tuple) or (count is not None and len(value) != count):
        raise InputError(f"{where}: is '{str(value)[:60]}'. Give a list of {count or 'some'} numbers in [ ].")
    return np.array([number(entry, where) for entry in value])


def flat_numbers(value: Any, where: str, count: int | None = None) -> NDArray:
    """As `numbers`, from a list or from a list of rows."""
    if isinstance(value, list) and all(isinstance(row, list) for row in value):
        value = [entry for row in value for entry in row]
    return numbers(value, where, count)
