"""What must hold between a scenario's cables, its transformer and its customers."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from marketsite.market import limits
from marketsite.market.errors import Path
from marketsite.market.grid import Grid, Transformer
from marketsite.market.grid_topology import Topology
from marketsite.market.scenario import Scenario

Findings = Iterator[tuple[Path, str]]
CABLES: Path = ("grid", "cables")
TRANSFORMER: Path = ("grid", "transformer")


def grid_findings(scenario: Scenario, interval_count: int) -> Findings:
    """Without cables there is no power flow, and nodes are only remembered."""
    grid = scenario.grid
    if grid is None or not grid.cables:
        return
    if len(grid.cables) * interval_count > limits.MAX_CABLE_INTERVALS:
        size = f"{len(grid.cables):,} cables × {interval_count:,} intervals"
        yield CABLES, f"{size} is more than the limit of {limits.MAX_CABLE_INTERVALS:,}"
        return
    yield from _cable_findings(grid)
    ends = {end for cable in grid.cables for end in (cable.from_node, cable.to_node)}
    if grid.transformer is None:
        yield TRANSFORMER, "is required with cables: give its rating_kva and node"
    elif grid.transformer.node is None:
        yield (*TRANSFORMER, "node"), "is required with cables: name the node where they begin"
    elif grid.transformer.node not in ends:
        yield (*TRANSFORMER, "node"), f'no cable begins or ends at "{grid.transformer.node}"'
    else:
        topology = Topology.of(grid)
        yield from _transformer_findings(grid.transformer)
        yield from _islands(grid, topology)
        yield from _misplaced_customers(scenario, topology, ends)
        yield from _feeder_findings(scenario, topology)


def _cable_findings(grid: Grid) -> Findings:
    seen = set()
    for index, cable in enumerate(grid.cables):
        if cable.name in seen:
            yield (*CABLES, index, "name"), "is a duplicate: another cable has the same name"
        seen.add(cable.name)
        if cable.from_node == cable.to_node:
            yield (*CABLES, index, "to"), f'joins the node "{cable.to_node}" to itself'
        if (cable.r_ohm_per_km + cable.x_ohm_per_km) * cable.length_km < limits.MIN_CABLE_OHM:
            cause = "has zero impedance; give its resistance, or make its two ends one node"
            yield (*CABLES, index), cause


def _transformer_findings(transformer: Transformer) -> Findings:
    most_kw = transformer.rating_kva * transformer.short_circuit_percent / 100
    if transformer.copper_loss_kw > most_kw * (1 + 1e-9):
        cause = f"must be at most the rating × the short-circuit voltage, {most_kw:g} kW"
        yield (*TRANSFORMER, "copper_loss_kw"), cause
    if transformer.iron_loss_kw >= transformer.rating_kva:
        yield (*TRANSFORMER, "iron_loss_kw"), "must be less than the rating"


def _islands(grid: Grid, topology: Topology) -> Findings:
    for index, cable in enumerate(grid.cables):
        if cable.from_node not in topology.index:
            yield (
                (*CABLES, index),
                f'is on an island: no cables join its nodes "{cable.from_node}" and '
                f'"{cable.to_node}" to the transformer at "{topology.busbar}"',
            )


def _misplaced_customers(scenario: Scenario, topology: Topology, ends: set[str]) -> Findings:
    for index, customer in enumerate(scenario.customers):
        path = ("customers", index, "node")
        if customer.node is None:
            yield path, f'is required where there are cables; the busbar is "{topology.busbar}"'
        elif customer.node not in ends:
            yield path, f'there is no node "{customer.node}": no cable begins or ends there'
        elif customer.node not in topology.index:
            yield path, f'"{customer.node}" is on an island, cut off from the transformer'


def _feeder_findings(scenario: Scenario, topology: Topology) -> Findings:
    """Each branch of the cables is one feeder, and most of its customers decide which.

    A customer on the busbar may be on any feeder, and a scenario's only feeder may have all.
    """
    customers = scenario.customers
    members = defaultdict(list)
    for index, customer in enumerate(customers):
        if customer.node in topology.branch:
            members[topology.branch[customer.node]].append(index)
    witnesses: dict[str, int] = {}
    branches = [(Counter(customers[at].feeder for at in each), each) for each in members.values()]
    # The clearest branches take their feeders first, so that the odd customer gets the blame.
    for votes, indices in sorted(branches, key=lambda each: (-max(each[0].values()), len(each[0]))):
        feeder = max(votes, key=lambda name: (name not in witnesses, votes[name]))
        witness = next(index for index in indices if customers[index].feeder == feeder)
        elsewhere = customers[witnesses.setdefault(feeder, witness)]
        for index in indices:
            customer, path = customers[index], ("customers", index, "feeder")
            opening = f'"{customer.feeder}" disagrees with the cables: its node "{customer.node}"'
            if customer.feeder != feeder:
                other = f'customer "{customers[witness].name}", who is on "{feeder}"'
                yield path, f"{opening} is on the same branch from the busbar as {other}"
            elif elsewhere is not customers[witness] and len(scenario.feeders) > 1:
                other = f'customer "{elsewhere.name}", who is on "{feeder}" too'
                yield path, f"{opening} is on another branch from the busbar than {other}"
