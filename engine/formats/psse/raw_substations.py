"""A RAW file's substations: where they are, and that their breakers agree with the buses and branches."""

from scipy.cluster.hierarchy import DisjointSet

from engine.formats.psse.fields import Record, as_number, unquoted
from engine.formats.psse.raw_case import ISOLATED_BUS, RawCase
from engine.formats.psse.raw_sections import Entry


def locate_buses(case: RawCase) -> None:
    """A bus lies in the substation that has its nodes. No fault in these fields stops an import."""
    for first, *others in case.raw.entries["substation"]:
        place = [as_number(first.field(name)) for name in ("LATI", "LONG")]
        for record in others:
            if bus := as_number(record.field("I")):
                case.draft.locate(str(abs(int(bus))), *place)


def check_substations(case: RawCase) -> None:
    """Refuses a bus whose equipment in service lies on both sides of an open breaker."""
    if not (stations := case.raw.entries["substation"]):
        return
    draft = case.draft
    running = {
        *(("M", unit.id) for unit in draft.units if unit.in_service),
        *(("L", load.id) for load in draft.loads if load.in_service),
        *(("F", shunt["id"]) for shunt in draft.shunts if shunt["in_service"]),
        *(("B", branch["id"]) for branch in (*draft.branches, *draft.switches) if branch["in_service"]),
    }
    for station in stations:
        _check_station(case, station, running)
    message = "The substations' nodes and breakers were left out; they agree with the buses and branches."
    draft.remark("left_out", "node_breaker_data", message)


def _check_station(case: RawCase, station: Entry, running: set[tuple[str, str]]) -> None:
    def records(part: str) -> list[Record]:
        return [record for record in station if record.what == f"substation {part}"]

    groups = DisjointSet(node.integer("NI") for node in records("node"))
    for switch in records("switch"):
        ends = switch.integer("NI"), switch.integer("NJ")
        if switch.integer("STATUS", 1) != 0 and all(end in groups for end in ends):
            groups.merge(*ends)
    group_of_bus: dict[str, int] = {}
    for terminal in records("terminal"):
        bus, node = case.bus(terminal, "I"), terminal.integer("NI")
        if node not in groups or case.bus_type[bus] == ISOLATED_BUS or not _names(terminal, bus) & running:
            continue
        if group_of_bus.setdefault(bus, groups[node]) != groups[node]:
            what = f"has equipment in service, but an open breaker cuts it off from bus {bus}"
            remedy = "Solve the case in PSS/E and save it again, so that the buses follow the breakers."
            raise terminal.refusal("split_bus", "NI", what, remedy)


def _names(terminal: Record, bus: str) -> set[tuple[str, str]]:
    """What the terminal's equipment may be called in the network."""
    *others, label = [unquoted(field).upper() for field in terminal.fields[3:]] or ["1"]
    match terminal.label("TYPE"), others:
        case (("B" | "2"), [other]):
            return {("B", f"{bus}-{other}-{label}"), ("B", f"{other}-{bus}-{label}")}
        case ("3", [j, k]):
            orders = [(*pair[:place], bus, *pair[place:]) for pair in ((j, k), (k, j)) for place in range(3)]
            return {("B", f"{'-'.join(order)}-{label}-w{order.index(bus) + 1}") for order in orders}
        case ("S", _):
            return {("F", f"{bus}-SW{label}")}
    return {(terminal.label("TYPE"), f"{bus}-{label}")}
