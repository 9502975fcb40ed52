"""pandapower JSON."""

from engine.importers.draft import Draft
from engine.importers.text import Text, file_refusal
from engine.limits import Limits


def read_pandapower(text: Text, limits: Limits) -> Draft:
    raise file_refusal(
        "unsupported_format", text.name, None, "pandapower JSON is not read", "Export MATPOWER."
    )
