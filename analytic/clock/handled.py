"""The keys of a clock, and of the arrivals that follow it."""

from queuetwin.analytic import keys
from queuetwin.model.systems.features import ANY_WORD

CLOCK = keys.plain("clock", "clock.interval", "clock.repeat") | {"clock.start": [ANY_WORD]}
RATES = keys.plain(
    *(f"arrivals.{key}" for key in ("counts", "rates", "busyness_scv", "scale_to_rate"))
)
