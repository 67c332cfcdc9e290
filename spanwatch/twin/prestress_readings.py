"""What the sensors read of a change in prestress."""

import numpy as np

from spanwatch.models.arrays import Floats
from spanwatch.twin.gauges import height_of
from spanwatch.twin.prestressing import Prestressed
from spanwatch.twin.twin import Twin


def prestress_readings(twin: Twin, shares: Floats | float) -> dict[str, float]:
    """By sensor, if the final prestress grows by these shares at the deck's joints."""
    readings = dict.fromkeys(twin.placed, 0.0)
    if not (girder := twin.prestressing):
        return readings
    added = Prestressed(girder, np.asarray(shares * girder.at().stresses))
    for name, each in twin.placed.items():
        if each.sensor.kind == "strain" and each.spot:
            piece, shape = girder.bare.pieces[each.spot.piece], girder.bare.shape(each.spot)
            axial = added.stress(each.spot, 0.0)
            bending = added.stress(each.spot, height_of(shape, each.sensor.fibre or 0.0)) - axial
            stress = axial / piece.axial_share + bending / piece.bending_share
            readings[name] = stress / girder.modulus * each.sensor.sign
        elif each.gauge and each.sensor.kind != "acceleration":
            readings[name] = added.secondary(each.gauge) * each.sensor.sign
    return readings
