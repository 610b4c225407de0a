"""Health states and the transitions between them."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import cached_property
from itertools import pairwise
from typing import Any

import networkx as nx
from attrs import frozen

from structures.core.converters import as_text, as_texts, described, is_list, mapping_of
from structures.core.errors import InputError, listed, quoted, require_known, under
from structures.core.findings import Finding
from structures.core.quantities import Number, probability

MOST_STATES = 200
ARROW = re.compile(r"\s*(?:[-–—=]{1,2}>|[→⟶⇒➔])\s*")


def transition_name(source: str, target: str) -> str:
    return f"{source} -> {target}"


def read_edge(value: Any, states: Collection[str]) -> tuple[str, str]:
    """The two ends of 'A -> B', however its arrow is typed, or of a pair."""
    text = transition_name(*as_texts(value)) if is_list(value) and len(value) == 2 else as_text(value)
    readings = [(text[: arrow.start()], text[arrow.end() :]) for arrow in ARROW.finditer(text[:2000])]
    if not readings:
        raise InputError(f"{quoted(text)} is not a transition. Write two states with an arrow: A -> B.")
    known = [ends for ends in readings if ends[0] in states and ends[1] in states]
    for state in () if known else readings[0]:
        require_known(state, states, "state")
    return known[0]


def as_start(value: object) -> Mapping[str, Number]:
    """The share that starts in each state. A state's name alone stands for the whole cohort."""
    return mapping_of(probability, {value: 1} if isinstance(value, str) else value)


@frozen
class Partition:
    """The living states in order, the endpoint that ends with leaving each, and the death state."""

    states: tuple[str, ...]
    endpoints: tuple[str, ...]
    death: str


@frozen(init=False, eq=False)
class Structure:
    """Health states and transitions, as a directed graph. A state with no exit is death.

    `endpoints` maps each name to the states that are still free of that event. The cohort starts in
    the graph's first state, unless `start` names another, or gives the share that starts in each. A node's
    attribute `utility` is that state's utility.
    """

    graph: "nx.DiGraph[str]"
    endpoints: Mapping[str, tuple[str, ...]]
    start: Mapping[str, Number]
    edges: Mapping[str, tuple[str, str]]
    utilities: Mapping[str, Any]
    findings: tuple[Finding, ...]
    starting: tuple[str, ...]  # the states in which any strategy starts

    def __init__(
        self,
        graph: "nx.DiGraph[Any]",
        endpoints: Mapping[str, Iterable[str]] | None = None,
        *,
        start: Mapping[str, Any] | str | None = None,
    ) -> None:
        own = _checked_copy(graph)
        with under("start"):
            shares = as_start(start) or {next(iter(own)): 1.0}
        with under("endpoints"):
            sets = dict(sorted(mapping_of(as_texts, endpoints).items(), key=lambda item: len(item[1])))
        edges = {transition_name(*edge): edge for edge in own.edges}
        utilities = {
            as_text(state): keys["utility"] for state, keys in graph.nodes.items() if "utility" in keys
        }
        findings = tuple(_assumptions(graph, chose_start=start is not None))
        self.__attrs_init__(own, sets, shares, edges, utilities, findings, tuple(shares))
        if not self.deaths:
            raise InputError("There is no death state. Add a state that has no exit.", "transitions")
        self.check_start(shares)
        self._check_endpoints()

    @cached_property
    def states(self) -> tuple[str, ...]:
        return tuple(self.graph)

    @cached_property
    def living(self) -> tuple[str, ...]:
        return tuple(state for state in self.graph if self.graph.succ[state])

    @cached_property
    def deaths(self) -> tuple[str, ...]:
        return tuple(state for state in self.graph if not self.graph.succ[state])

    @cached_property
    def transitions(self) -> tuple[str, ...]:
        return tuple(self.edges)

    @cached_property
    def stages(self) -> tuple[tuple[str, ...], ...]:
        """The living states in the order that patients pass them; those on a common loop share a stage."""
        loops = nx.condensation(self.graph.subgraph(self.living))
        members = (loops.nodes[stage]["members"] for stage in nx.topological_sort(loops))
        return tuple(tuple(state for state in self.living if state in stage) for stage in members)

    def ends(self, transition: str) -> tuple[str, str]:
        return self.edges[transition]

    def exits(self, state: str) -> tuple[str, ...]:
        return self._exits[state]

    def entries(self, state: str) -> tuple[str, ...]:
        return self._entries[state]

    @cached_property
    def _exits(self) -> Mapping[str, tuple[str, ...]]:
        return {a: tuple(transition_name(a, b) for b in self.graph.succ[a]) for a in self.graph}

    @cached_property
    def _entries(self) -> Mapping[str, tuple[str, ...]]:
        return {b: tuple(transition_name(a, b) for a in self.graph.pred[b]) for b in self.graph}

    def is_death(self, transition: str) -> bool:
        return self.edges[transition][1] in self.deaths

    def transition(self, value: object) -> str:
        """The name of a declared transition, however it was typed."""
        name = transition_name(*read_edge(value, self.states))
        require_known(name, self.edges, "transition")
        return name

    def curve_key(self, key: str) -> str:
        """The name of the endpoint or transition that a curve is keyed by."""
        if key not in self.endpoints and ARROW.search(key):
            return self.transition(key)
        require_known(key, [*self.endpoints, *self.edges], "endpoint or transition")
        return key

    @cached_property
    def obstacle(self) -> str | None:
        """Why the states cannot be partitioned, as a clause; None if they can."""
        if self.chain_obstacle or self.starting == self.order[:1]:
            return self.chain_obstacle
        return f"the cohort does not all start in {quoted(self.order[0])}"

    @cached_property
    def chain_obstacle(self) -> str | None:
        """Why the graph itself has no partition, wherever the cohort starts; None if it has one."""
        if back := self._edge_back():
            return f"the transition {quoted(back)} leads back to an earlier state"
        if len(self.deaths) > 1:
            return f"there are several death states ({listed(self.deaths)})"
        if self.endpoints and [len(s) for s in self.endpoints.values()] != [*range(1, len(self.living) + 1)]:
            return (
                f"there are {len(self.living)} living states but {len(self.endpoints)} endpoints, and each "
                "state needs one of its own"
            )
        for edge in pairwise(self.order):
            if not self.graph.has_edge(*edge):
                return f"there is no transition {quoted(transition_name(*edge))} from one state to the next"
        return None

    @cached_property
    def partition(self) -> Partition:
        """The partition. Where the model names no endpoints, they follow from the graph."""
        if self.obstacle:
            raise InputError(f"The states cannot be partitioned, because {self.obstacle}.", "transitions")
        implied = (*(f"Not past {state}" for state in self.order[:-1]), "Alive")
        return Partition(self.order, tuple(self.endpoints) or implied, self.deaths[0])

    @cached_property
    def order(self) -> tuple[str, ...]:
        """The living states, in the order that patients pass through them."""
        by_graph = [state for stage in self.stages for state in stage]
        return tuple(sorted(by_graph, key=lambda state: sum(state not in s for s in self.endpoints.values())))

    def _edge_back(self) -> str | None:
        rank = {state: index for index, state in enumerate(self.order)}
        backward = (name for name, (a, b) in self.edges.items() if b in rank and rank[b] < rank[a])
        return next(backward, None)

    def starting_in(self, states: Iterable[str]) -> "Structure":
        """A copy for a model whose strategies start in `states`. Refuses a state that nobody can reach."""
        result, starting = object.__new__(Structure), tuple(dict.fromkeys(states))
        result.__attrs_init__(
            self.graph, self.endpoints, self.start, self.edges, self.utilities, self.findings, starting
        )
        reached = set(starting).union(*(nx.descendants(self.graph, state) for state in starting))
        for state in self.states:
            if state not in reached:
                raise InputError(
                    f"Nobody can reach {quoted(state)} from {listed(map(quoted, starting))}, where the "
                    "cohort starts. Add a transition into it, remove it, or set start.",
                    "states",
                    state,
                )
        return result

    def check_start(self, states: Iterable[str], *place: str) -> None:
        """`place` is the strategy whose start this is."""
        for state in states:
            require_known(state, self.states, "state", *place, "start", state)
            if state in self.deaths:
                raise InputError(
                    f"The cohort starts in {quoted(state)}, which has no exit and so is death. List a "
                    "living state first, and give it a transition out.",
                    *((*place, "start") if place else ("states", state)),
                )

    def _check_endpoints(self) -> None:
        for name, states in self.endpoints.items():
            for state in states:
                require_known(state, self.states, "state", "endpoints", name)
            if not states or set(states) & set(self.deaths):
                message = "List the living states that are still free of this event, and no death state."
                raise InputError(message, "endpoints", name)
            if name in self.edges:
                raise InputError("A transition has this name. Rename the endpoint.", "endpoints", name)
        for (inner, smaller), (outer, larger) in pairwise(self.endpoints.items()):
            if not set(smaller) < set(larger):
                raise InputError(
                    f"The endpoints {quoted(inner)} and {quoted(outer)} are not nested. One must list every "
                    "state of the other, and at least one more.",
                    "endpoints",
                    outer,
                )


def _assumptions(graph: "nx.DiGraph[Any]", *, chose_start: bool) -> Iterator[Finding]:
    first = next(iter(graph))
    if not chose_start and graph.pred[first]:
        message = (
            f"The cohort starts in {first}, only because it is the graph's first node. Set start to be sure."
        )
        yield Finding("start_assumed", message)
    unread = {str(key) for keys in graph.nodes.values() for key in keys if key != "utility"}
    if unread := unread | {str(key) for keys in graph.edges.values() for key in keys}:
        message = (
            f"The graph's attributes {listed(sorted(unread))} are not read. Give costs and curves to Model."
        )
        yield Finding("attributes_unread", message)


def _checked_copy(graph: object) -> "nx.DiGraph[str]":
    if not isinstance(graph, nx.DiGraph):
        raise InputError(f"Expected a networkx.DiGraph of states, not {described(graph)}.")
    if not 2 <= len(graph) <= MOST_STATES:
        raise InputError(f"There are {len(graph)} states. Declare from 2 to {MOST_STATES}.", "states")
    with under("states"):
        names = dict(zip(graph, as_texts(list(graph)), strict=True))
    for state in nx.nodes_with_selfloops(graph):
        message = f"Remove {quoted(transition_name(state, state))}: staying in a state needs no transition."
        raise InputError(message, "transitions")
    copy: nx.DiGraph[str] = nx.DiGraph()
    copy.add_nodes_from(names.values())
    copy.add_edges_from((names[source], names[target]) for source, target in graph.edges())
    return nx.freeze(copy)  # type: ignore[no-any-return]
