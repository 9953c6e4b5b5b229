"""A site file's `agents` with their coils, and the keys that tie a coil to a sound card."""

from collections.abc import Iterable, Iterator
from typing import Any

from nf_localization.formats.sites.shapes import shape_in, size_of
from nf_localization.formats.sites.yaml_text import number_text, scalar_text, vector_text
from nf_localization.formats.sites.yaml_values import Value
from nf_localization.model import Agent, AgentCoil, Anchor

CARRIER_KEYS = ("frequency", "channel")
_BUILD_KEYS = ("position", "axis", "gain", "circle", "rectangle")


def read_agents(agents: Value) -> tuple[Agent, ...]:
    return tuple(_agent(Value(item.path, "an agent", item.node)) for item in agents.items())


def _agent(item: Value) -> Agent:
    """An agent without `coils` takes its one coil's keys itself."""
    entries = item.entries(("id",), ("coils", "level", *CARRIER_KEYS, *_BUILD_KEYS))
    level = "level" in entries and entries["level"].flag()
    with item.blamed():
        coils: tuple[AgentCoil, ...] = (AgentCoil(**_build(entries)),)
        if "coils" in entries:
            if misplaced := [entries[key] for key in _BUILD_KEYS if key in entries]:
                raise misplaced[0].error(f"give {misplaced[0].name} to each of the agent's coils")
            coils = tuple(_coil(Value(c.path, "a coil", c.node)) for c in entries["coils"].items())
        return Agent(entries["id"].text(), **read_carrier(entries), coils=coils, level=level)


def _coil(item: Value) -> AgentCoil:
    entries = item.entries(("id",), (*CARRIER_KEYS, *_BUILD_KEYS))
    with item.blamed():
        return AgentCoil(entries["id"].text(), **_build(entries), **read_carrier(entries))


def _build(entries: dict[str, Value]) -> dict[str, Any]:
    readers = {"position": Value.vector, "axis": Value.vector, "gain": Value.positive}
    values = {key: read(entries[key]) for key, read in readers.items() if key in entries}
    return values | (size_of(shape) if (shape := shape_in(entries)) else {})


def read_carrier(entries: dict[str, Value]) -> dict[str, Any]:
    """`frequency` and `channel` as far as they are given."""
    values: dict[str, Any] = {key: entries[key].number() for key in CARRIER_KEYS if key in entries}
    if values.get("channel", 0.5).is_integer():
        values["channel"] = int(values["channel"])
    return values


def agent_lines(agents: Iterable[Agent]) -> Iterator[str]:
    yield "agents:"
    for agent in agents:
        yield f"  - id: {scalar_text(agent.id)}"
        yield from (f"    {pair}" for pair in carrier_pairs(agent))
        if agent.level:
            yield "    level: true"
        if not agent.is_plain:
            yield "    coils:"
            for coil in agent.coils:
                yield f"      - id: {scalar_text(coil.id)}"
                yield from (f"        {pair}" for pair in _coil_pairs(coil))


def _coil_pairs(coil: AgentCoil) -> Iterator[str]:
    yield f"position: {vector_text(coil.position)}"
    yield f"axis: {vector_text(coil.axis)}"
    yield f"gain: {number_text(coil.gain)}"
    if coil.diameter:
        yield f"circle: {{diameter: {number_text(coil.diameter)}}}"
    if coil.sides:
        sides = f"width: {number_text(coil.sides[0])}, height: {number_text(coil.sides[1])}"
        if coil.width_direction is not None:
            sides += f", width_direction: {vector_text(coil.width_direction)}"
        yield f"rectangle: {{{sides}}}"
    yield from carrier_pairs(coil)


def carrier_pairs(coil: Anchor | Agent | AgentCoil) -> list[str]:
    values = {key: getattr(coil, key) for key in CARRIER_KEYS}
    return [f"{key}: {number_text(value)}" for key, value in values.items() if value]
