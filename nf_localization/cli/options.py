"""Arguments and options that commands share."""

import functools
from collections.abc import Callable, Collection
from typing import Any

import click

from nf_localization.model.agent import AGENT_HELP
from nf_localization.model.carriers import HIGHEST_RATE
from nf_localization.model.settings import Setting, Settings
from nf_localization.receiver.samples.alsa import audio_device

Command = Callable[..., Any]
Decorator = Callable[[Command], Command]

MOST_FRAMES = 10**9  # over half a year at 50 Hz, and hundreds of gigabytes

# The readers and writers say what is wrong with a path; Click only completes it in the shell.
PATH = click.Path(readable=False, allow_dash=True)

site_argument = click.argument("site_path", metavar="SITE", type=PATH)
recording_argument = click.argument("recording_path", metavar="RECORDING", type=PATH)
tum_option = click.option("--tum", type=PATH, help="Write the trajectory in the TUM format.")
force_option = click.option(
    "--force", is_flag=True, help="Replace any file, even a measurement, a site or an input."
)
agent_option = click.option("--agent", default="", metavar="ID", help=AGENT_HELP)
sample_rate_option = click.option(
    "--sample-rate",
    type=click.IntRange(0, HIGHEST_RATE),
    default=0,
    help="Samples a second.  [default: a rate that suits the carriers]",
)
plot_option = click.option("--plot", type=PATH, help="Draw the results in a PNG, PDF or SVG file.")


def output_option(what: str, default: str | None = "-") -> Decorator:
    """`-o`, where `-` is standard output."""
    description = f"Where to write {what}.  [default: standard output]"
    return click.option("-o", "--output", type=PATH, default=default, help=description)


def audio_port_option(use: str) -> Decorator:
    """`--port`. The command gets the ALSA name as `device`."""

    def named(context: click.Context, option: click.Parameter, port: str | None) -> str | None:
        if port is not None and audio_device(port) is None:
            raise click.BadParameter("it must be a sound card, such as audio:hw:1,0")
        return port and audio_device(port)

    description = f"The sound card to {use}, as audio:NAME."
    return click.option("--port", "device", metavar="PORT", callback=named, help=description)


def within(low: float, high: float) -> Callable[..., Any]:
    """A callback that refuses any other number, and NaN, which Click's ranges let through."""

    def checked(context: click.Context, option: click.Parameter, value: Any) -> Any:
        numbers = () if value is None else value if isinstance(value, tuple) else (value,)
        for number in numbers:
            if not low <= number <= high:
                span = f"from {low:g} to {high:g}"
                raise click.BadParameter(f"it must be {span}, not {number!s:.40}")
        return value

    return checked


def settings_options(
    kind: type[Settings], argument: str = "settings", skip: Collection[str] = ()
) -> Decorator:
    """An option for each setting of a class. The command gets them as one instance, `argument`."""
    declared = {name: entry for name, entry in kind.declared().items() if name not in skip}

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def with_settings(*arguments: Any, **values: Any) -> Any:
            values[argument] = kind(**{name: values.pop(name) for name in declared})
            return command(*arguments, **values)

        decorated: Command = with_settings
        for name, declaration in reversed(declared.items()):
            decorated = _option(name, declaration)(decorated)
        return decorated

    return decorate


def _option(name: str, declaration: Setting) -> Decorator:
    def checked(context: click.Context, option: click.Parameter, value: Any) -> Any:
        if not declaration.accepts(value):
            raise click.ClickException(f"{flag} must be {declaration.allowed}, not {value}")
        return value

    flag, default = "--" + name.replace("_", "-"), declaration.default
    details: dict[str, Any] = {"type": type(default)}
    if declaration.choices:
        details["type"] = click.Choice(declaration.choices)
    elif isinstance(default, tuple):
        details = {"type": float, "nargs": len(default)}
        details["metavar"] = "X Y Z" if len(default) == 3 else None
    return click.option(
        f"{flag}/--no-{flag[2:]}" if isinstance(default, bool) else flag,
        default=default,
        show_default=default != "",
        help=declaration.help,
        callback=checked,
        **details,
    )
