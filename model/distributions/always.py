"""A source that is never starved."""

from queuetwin.common.schema.spec import Spec


class Always(Spec):
    """`arrivals = "always"`: a new customer comes whenever one could start service at once."""

    tag = "always"
