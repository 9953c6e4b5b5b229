"""How large input may be. Each limit is far above real use, and is listed in docs/files.md."""

MAX_WIRE_VERTICES = 100_000  # of all anchors together
MAX_YAML_CHARACTERS = 10_000_000
MAX_YAML_VALUES = 500_000
MAX_YAML_DEPTH = 20
MAX_LINE_CHARACTERS = 1_000_000
MAX_TITLE_LINES = 100
