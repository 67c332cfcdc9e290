"""How the real bridge differs from its file, as the monitor has learned it.

Values are plain numbers in SI units, so `model_dump` and `model_validate` are a round trip.
"""

from typing import Annotated

from pydantic import Field

from spanwatch.bridges.fields import Section

_Share = Annotated[float, Field(ge=1e-3, le=1e3)]


class RegionAdjustment(Section):
    """The deck's bending stiffness between two positions, on top of the overall share."""

    from_m: float
    to_m: float
    share: _Share


class SupportAdjustment(Section):
    """The ground's vertical spring has this share, and gives way by `give_m_n` more."""

    name: str
    share: _Share = 1.0
    give_m_n: Annotated[float, Field(ge=0)] = 0.0


class Adjustments(Section):
    """Shares of what the file gives. What the bridge does not have is passed over."""

    stiffness: _Share = 1.0
    regions: tuple[RegionAdjustment, ...] = ()
    supports: tuple[SupportAdjustment, ...] = ()
    prestress: _Share = 1.0
