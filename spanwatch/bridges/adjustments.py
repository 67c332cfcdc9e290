"""How the real bridge differs from its file, as the monitor has learned it."""

from spanwatch.bridges.fields import Section


class Adjustments(Section):
    pass
