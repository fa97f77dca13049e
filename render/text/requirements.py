"""A requirement as a manager would say it: "at least 80% answered within 20 s"."""

from queuetwin.model import System
from queuetwin.model.measures import describe, parse_name
from queuetwin.model.systems.routed import Routed

from .labels import time_label
from .wording import number

_RELATIONS = {">=": "at least", ">": "more than", "<=": "at most", "<": "less than"}
_PHRASES = {
    "service_level": "{bound} answered within {time}",
    "wait_cdf": "{bound} waiting no longer than {time}",
    "sojourn_cdf": "{bound} done within {time}",
    "wait_quantile": "{share} waiting {bound}",
    "sojourn_quantile": "{share} staying {bound}",
    "mean_wait": "an average wait of {bound}",
    "mean_sojourn": "an average stay of {bound}",
    "mean_in_queue": "{bound} waiting on average",
    "mean_in_system": "{bound} present on average",
    "abandon_probability": "{bound} giving up",
    "loss_probability": "{bound} turned away",
    "unserved_probability": "{bound} never served",
    "mean_in_orbit": "{bound} about to try again, on average",
    "balk_probability": "{bound} choosing not to join",
    "utilization": "{who} busy {bound} of the time",
}


def requirement_phrase(system: System, name: str, point: float, relation: str, bound: float) -> str:
    """`point` is the time or the level at which the measure is taken, if it has one."""
    prefix, _, stem, _ = parse_name(name)
    label, kind, _ = describe(stem)
    figures = {"probability": _percent(bound), "time": time_label(system, bound, 6)}
    phrase = _PHRASES.get(stem, f"a {label.lower()} of {{bound}}").format(
        bound=f"{_RELATIONS[relation]} {figures.get(kind, number(bound))}",
        time=time_label(system, point, 6),
        who="units"
        if isinstance(system, Routed) and prefix in system.routing().pools
        else "servers",
        share=_percent(point),
    )
    return f"{phrase} ({prefix.replace('.', ', ')})" if prefix else phrase


def _percent(share: float) -> str:
    return f"{100 * share:.10g}%"
