"""The keys that the loads do not count and the engines do not follow."""

from .features import Feature

_KEYS = ("pools", "setup", "wrap_up", "retry", "overflow", "dispatch", "initial_age", "when")


def is_unbuilt(feature: Feature) -> bool:
    last = feature.key.rpartition(".")[2]
    is_varying = feature.type == "by-interval" and last != "arrivals"
    return last in _KEYS or is_varying or feature.type in ("always", "shortest")
