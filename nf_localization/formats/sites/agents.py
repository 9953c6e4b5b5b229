"""A site file's `agents`, and the keys that tie a coil to a sound card."""

from collections.abc import Iterable, Iterator
from typing import Any

from nf_localization.formats.sites.yaml_text import number_text, scalar_text
from nf_localization.formats.sites.yaml_values import Value
from nf_localization.model.site import Agent, Anchor

CARRIER_KEYS = ("frequency", "channel")


def read_agents(agents: Value) -> tuple[Agent, ...]:
    return tuple(_agent(Value(item.path, "an agent", item.node)) for item in agents.items())


def _agent(item: Value) -> Agent:
    entries = item.entries(("id",), CARRIER_KEYS)
    with item.blamed():
        return Agent(entries["id"].text(), **read_carrier(entries))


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


def carrier_pairs(coil: Anchor | Agent) -> list[str]:
    values = {key: getattr(coil, key) for key in CARRIER_KEYS}
    return [f"{key}: {number_text(value)}" for key, value in values.items() if value]
