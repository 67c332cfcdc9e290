"""The bridge as a scale, as its file describes it."""

from spanwatch.bridges.fields import Section


class Weighing(Section):
    pass
