"""How large an input may be. Each limit lies well above real use; docs/limits.md lists them."""

MOST_COLUMNS = 10_000
LONGEST_LINE = 1_000_000
# Of what an archive holds in all, and of what a format holds that can only be read whole.
MOST_UNPACKED_BYTES = 20 * 10**9
MOST_WHOLE_BYTES = 400 * 10**6
# Measurements pack to a tenth, and dead channels to a two-hundredth.
MOST_PACKING = 500
MOST_MEMBERS = 100_000
DEEPEST_ARCHIVE = 3
DEEPEST_NESTING = 32

# Of a bridge, vehicle or notification file, and of a table that a bridge file names.
LARGEST_TOML_BYTES = 2 * 10**6
LONGEST_TOML_TEXT = 10_000
MOST_TOML_PARTS = 100_000
LARGEST_TABLE_BYTES = 10 * 10**6
MOST_TABLE_LINES = 30_000
MOST_TABLE_CELLS = 10**6
# The twin's work grows with these products. Each key's own limit stands with that key.
MOST_SPANS = 40
MOST_HANGERS = 400
MOST_MEMBERS_BY_DECK_MEMBERS = 60_000
MOST_DESIGN_AXLES_BY_SPANS = 4000
