"""A problem's published figures, matched to a study's instances."""

import csv
from collections import defaultdict
from collections.abc import Iterator
from importlib import resources
from pathlib import PurePath
from typing import Any


def published_rows(problem: str, instances: list[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    """The rows of the problem's published.csv that are about one of `instances`."""
    table = resources.files(f"hedgehaul.problems.{problem}") / "published.csv"
    if not table.is_file():
        return
    figures = defaultdict(list)
    with table.open("r", encoding="utf-8") as lines:
        for row in csv.DictReader(lines):
            figures[row["instance"]].append({name: cell or None for name, cell in row.items()})
    for instance in instances:
        name = next((name for name in _names(instance) if name in figures), None)
        for row in figures.get(name, ()):
            yield row | {"problem": problem, "instance": instance["name"], "published_name": name}


def _names(instance: dict[str, Any]) -> Iterator[str]:
    """What a paper may call the instance: an ending of its name, or of its unaltered file's."""
    paths = [instance["name"]]
    if instance["source"] and not instance["settings"] and instance["seed"] is None:
        source = PurePath(instance["source"])
        paths += [source.as_posix(), (source.parent / source.stem).as_posix()]
    for path in paths:
        parts = path.split("/")
        yield from ("/".join(parts[start:]) for start in range(len(parts)))
