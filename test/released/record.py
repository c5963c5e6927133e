"""Pins a release: `PYTHONPATH=<its checkout> python test/released/record.py <its commit>`.

First add the commit to `RELEASES` in programs.py. Then copy the files that the release writes.
"""

import json
import sys
from pathlib import Path

import programs
import servos_and_contact  # noqa: F401
import surface


def write(path, sections):
    """As JSON with a line for each entry."""
    blocks = []
    for section, entries in sections.items():
        lines = ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in entries.items())
        blocks.append(f" {json.dumps(section)}: {{\n{lines}\n }}")
    path.write_text("{\n" + ",\n".join(blocks) + "\n}\n")


def rounded(value):
    if isinstance(value, list):
        return [rounded(item) for item in value]
    return float(f"{value:.10g}") if isinstance(value, float) else value


def main(release):
    folder = Path(__file__).parent / release
    folder.mkdir(exist_ok=True)
    if not (folder / "surface.json").exists():
        write(folder / "surface.json", surface.everything())
    known = programs.RELEASES[: programs.RELEASES.index(release) + 1]
    figures = {
        name: {what: rounded(figure.value) for what, figure in program()}
        for name, (first, program) in programs.PROGRAMS.items()
        if first in known
    }
    write(folder / "programs.json", figures)


if __name__ == "__main__":
    main(sys.argv[1])
