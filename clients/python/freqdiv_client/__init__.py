"""A client for the freqdiv service.

state = Client("http://127.0.0.1:8000").import_case("grid.raw", "grid.dyr")
state.coefficients().buses.frequency
state.responses(trip="largest").table()
"""

from freqdiv_client.errors import Fault, FreqdivError, FreqdivWarning, Problem, StudyStopped, Unreachable
from freqdiv_client.replies import Reply, Rows
from freqdiv_client.resources import Client, Network, State
from freqdiv_client.studies import Study

__all__ = [
    "Client",
    "Fault",
    "FreqdivError",
    "FreqdivWarning",
    "Network",
    "Problem",
    "Reply",
    "Rows",
    "State",
    "Study",
    "StudyStopped",
    "Unreachable",
]
