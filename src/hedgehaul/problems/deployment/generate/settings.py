"""The generator's settings."""

from typing import Literal, Self

from pydantic import Field, model_validator

from hedgehaul.core.method import Options

#: The settings that mean something only with `ready_day`.
_TWO_STAGE = ("scenarios", "scenario_demands", "uncertain_demands", "existing_share", "build_cost")
SCENARIOS, EXISTING_SHARE, BUILD_COST = 20, 0.6, 20


def _count(description: str, most: int) -> int | None:
    return Field(None, ge=1, le=most, description=description)


def _tightness(description: str) -> float | None:
    return Field(None, ge=0.01, description=description)


class Settings(Options):
    family: Literal["fleet", "fractional"] = Field(
        "fleet",
        description="fleet: many demands share each resource. fractional: demands in threes, "
        "each two of which compete, so that the relaxation gives each a half.",
    )
    demands: int = Field(60, ge=1, le=100_000, description="Number of demands.")
    days: int = Field(10, ge=2, le=366, description="Number of days.")
    locations: int | None = _count("Fleet only. Default: demands / 50, at least 10.", 10_000)
    suppliers: int | None = _count("Fleet only. Default: demands / 200, at least 5.", 10_000)
    window: int | None = _count("Fleet only. Days open to a demand. Default: days / 4.", 366)
    location_choices: int | None = _count(
        "Fleet only. Locations open to a demand. Default: a fifth of its region's.", 40
    )
    supplier_choices: int | None = _count("Fleet only. Suppliers open to a demand. Default: 3.", 50)
    overlap: float = Field(
        0.3,
        ge=0,
        le=1,
        description="Fractional only. Chance that a demand has a second location, and a second "
        "supplier, in another three.",
    )
    tightness: float | None = _tightness(
        "Demand over capacity, for every resource. Default: 1.1 for fleet, 2 for fractional."
    )
    location_tightness: float | None = _tightness("Tightness of the locations alone.")
    supplier_tightness: float | None = _tightness("Tightness of the suppliers alone.")
    throughput_tightness: float | None = _tightness("Tightness of the daily limits alone.")
    uncertain_share: float = Field(
        0.0, ge=0, le=1, description="Share of demands with a probability, drawn from 0.5 to 0.95."
    )
    ready_day: int | None = _count(
        "Makes it two-stage: the demands are then the known ones, and more may come from this day.",
        366,
    )
    scenarios: int | None = Field(
        None,
        ge=0,
        le=100_000,
        description="With ready_day: scenarios to list. With 0, each uncertain demand gets a "
        f"probability instead. Default: {SCENARIOS}.",
    )
    scenario_demands: int | None = _count(
        "With ready_day: uncertain demands that come, on average. Default: demands.", 100_000
    )
    uncertain_demands: int | None = _count(
        "With ready_day: demands that may come. Default: twice scenario_demands.", 100_000
    )
    existing_share: float | None = Field(
        None,
        ge=0,
        le=1,
        description=f"With ready_day: share of capacity that exists. Default: {EXISTING_SHARE}.",
    )
    build_cost: float | None = Field(
        None,
        ge=0,
        description="With ready_day: a unit's usual cost. A location's is within half of it. "
        f"Default: {BUILD_COST}.",
    )

    @model_validator(mode="after")
    def _fits_the_family(self) -> Self:
        fleet_only = ("locations", "suppliers", "window", "location_choices", "supplier_choices")
        given = [name for name in fleet_only if getattr(self, name) is not None]
        if self.family == "fractional" and given:
            raise ValueError(f"the fractional family sets its own {', '.join(given)}")
        if self.ready_day is None:
            if given := [name for name in _TWO_STAGE if getattr(self, name) is not None]:
                raise ValueError(f"{', '.join(given)} needs ready_day")
        elif self.ready_day > self.days - (self.family == "fractional"):
            raise ValueError(f"ready_day leaves too few of the {self.days} days")
        elif self.uncertain_share:
            raise ValueError("with ready_day, set uncertain_demands and not uncertain_share")
        elif self.coming > self.pending:
            raise ValueError("scenario_demands cannot be more than uncertain_demands")
        return self

    @property
    def coming(self) -> int:
        """The uncertain demands that come, on average."""
        return (self.scenario_demands or self.demands) if self.ready_day else 0

    @property
    def pending(self) -> int:
        """The uncertain demands that may come. They follow the known ones."""
        return self.uncertain_demands or 2 * self.coming

    def tightness_of(self, resource: str) -> float:
        usual = 1.1 if self.family == "fleet" else 2.0
        return getattr(self, f"{resource}_tightness") or self.tightness or usual
