"""Latitudes and longitudes as people write them: "51.3°N", "W 2,6", "51°18′30″ N"."""

import re

_NUMBER = r"\d{1,3}(?:[.,]\d+)?"
_SPELLINGS = str.maketrans("−–º˚′’‘´″”“", "--°°''''\"\"\"")
_ANGLE = re.compile(
    rf"""(?P<before>[NSEW])? \s? (?P<sign>[+-])? \s? (?P<degrees>{_NUMBER})
    (?:
        (?:\s?°\s? | \s) (?P<minutes>{_NUMBER})
        (?: (?:\s?'\s? | \s) (?P<seconds>{_NUMBER}) \s? (?:"|'')? | \s?'? )
        | \s?°?
    )
    \s? (?P<after>[NSEW])?""",
    re.VERBOSE,
)
_AXES = {"NS": "latitude", "EW": "longitude"}


def degrees_in(text: str, hemispheres: str) -> float | None:
    """In decimal degrees, negative in the second of the `hemispheres`; None if it is no angle.

    No angle reaches a thousand, so a point and a comma are both decimal marks. Raises ValueError
    with what is wrong in an angle.
    """
    match = _ANGLE.fullmatch(" ".join(text.translate(_SPELLINGS).upper().split()))
    if match is None or (match["before"] and match["after"]):
        return None
    letter = match["before"] or match["after"]
    parts = [
        float(part.replace(",", "."))
        for part in match.group("degrees", "minutes", "seconds")
        if part
    ]
    if letter and letter not in hemispheres:
        raise ValueError(f"is no {_AXES[hemispheres]}; are latitude and longitude swapped?")
    if letter and match["sign"]:
        raise ValueError(f"has both a sign and the letter {letter}: keep one of them")
    if any(part >= 60 for part in parts[1:]) or any(part % 1 for part in parts[:-1]):
        raise ValueError("is no angle: minutes and seconds are under 60, and follow whole numbers")
    size = sum(part / 60**place for place, part in enumerate(parts))
    return -size if match["sign"] == "-" or letter == hemispheres[1] else size
