"""Values as YAML that any reader takes for what they are."""

import json
import re
from collections.abc import Iterable

# What no YAML reader takes for a number, a date, a truth value or null.
_PLAIN_TEXT = re.compile(r"(?!(?i:y|n|yes|no|on|off|true|false|null)$)[^\W\d][\w./-]*")


def scalar_text(text: str) -> str:
    return text if _PLAIN_TEXT.fullmatch(text) else json.dumps(text, ensure_ascii=False)


def number_text(value: float) -> str:
    """The shortest exact form. An exponent needs a point before it to be a number in YAML 1.1."""
    digits = repr(float(value))
    return digits.removesuffix(".0") if "." in digits else digits.replace("e", ".0e")


def vector_text(values: Iterable[float]) -> str:
    return f"[{', '.join(map(number_text, values))}]"
