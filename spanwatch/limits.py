"""How large an input may be. Each limit lies well above real use; docs/files.md lists them."""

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
