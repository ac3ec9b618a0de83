"""Prints docs/settings.md from the settings classes. Run: python tools/settings_page.py > docs/settings.md"""

import math

from avtrack.core.settings import Setting
from avtrack.pipeline.settings_index import sections

INTRODUCTION = """# Settings

A setting has one name: the key of `--set KEY=VALUE`, of `settings=` in [Python](library.md), and the
[ROS parameter](ros.md#parameters). `--method` is short for `tracker.method`, and `--detector` for
`detector.name`.

`python tools/settings_page.py > docs/settings.md` writes this page from the code."""


def row(key: str, setting: Setting) -> str:
    values = ", ".join(f"`{choice}`" for choice in setting.choices)
    if math.isfinite(setting.minimum) or math.isfinite(setting.maximum):
        values = f"{setting.minimum:g} to {setting.maximum:g}"
    default = str(setting.default).lower() if isinstance(setting.default, bool) else setting.default
    shown = f"`{default}` {setting.unit}".strip() if default != "" else ""
    return f"| `{key}` | {shown} | {values} | {setting.help.replace('|', '&#124;')} |"


if __name__ == "__main__":
    print(INTRODUCTION)
    for section in sections():
        print(f"\n## {section.section}\n\n| Key | Default | Values | Meaning |\n|---|---|---|---|")
        print("\n".join(row(*entry) for entry in section.definitions().items()))
