"""A stored instance, for the tasks that follow one another on it."""

from copy import deepcopy
from functools import lru_cache
from pathlib import Path
from typing import Any

from hedgehaul.problems import registry
from hedgehaul.store.records import InstanceRecord, read_instance


def stored_instance(path: Path) -> tuple[InstanceRecord, Any]:
    """The record, and the built instance or None.

    Each task gets its own copy, so that no method gains from what another worked out on the
    instance, or suffers from what another did to it.
    """
    record, instance = _built(path)
    return record, deepcopy(instance)


@lru_cache(maxsize=1)
def _built(path: Path) -> tuple[InstanceRecord, Any]:
    record = read_instance(path)
    room = registry.problem(record.problem).room("instance")
    return record, None if record.data is None else room.build(record.data)
