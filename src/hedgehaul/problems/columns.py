"""Columns that the problems' schemas share."""

from hedgehaul.tables.schema import Column


def amount(name: str, doc: str, required: bool = True) -> Column:
    """A number of 0 or more. One that is not required is 0 when blank."""
    return Column(name, "number", doc, required, None if required else 0.0, minimum=0)
