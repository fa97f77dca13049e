"""Which module writes the document of each kind of result."""

from importlib import import_module

from queuetwin.model.result import Result
from queuetwin.render.document import Document

# Each module has `document(result)`. They are named, not imported, so that showing one kind of
# result does not load the machinery behind the others.
_PAGES = {
    "Solution": "solution",
    "Simulation": "simulation",
    "Validation": "validation",
    "Comparison": "comparison",
    "Sweep": "sweep",
    "Staffing": "staffing",
    "Fit": "fit",
    "Profile": "profile",
    "Reproduction": "reproduction",
}


def document_of(result: Result) -> Document:
    for kind in type(result).__mro__:
        if page := _PAGES.get(kind.__name__):
            document: Document = import_module(f".{page}", __package__).document(result)
            return document
    raise TypeError(f"no page shows a {type(result).__name__}")
