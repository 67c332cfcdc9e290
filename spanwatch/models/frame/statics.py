"""Load cases and influence lines, read through probes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from spanwatch.models.arrays import Floats, Ints
from spanwatch.models.frame.parts import Direction, LoadCase
from spanwatch.models.frame.probes import Force, Motion, NodeMotion, Probe, Reaction
from spanwatch.models.frame.system import System
from spanwatch.models.influence import InfluenceLine

# Points stand a hair beside each node and section, so that a line keeps both sides of a jump.
_HAIR = 1e-9
_SHARES = np.array([_HAIR, 0.25, 0.5, 0.75, 1 - _HAIR])
_PROBES_A_SOLVE = 64


@dataclass(frozen=True, eq=False)
class Deformation:
    """Displacements, with the load case behind them and its equivalent loads."""

    system: System
    displacements: Floats
    case: LoadCase
    equivalent: Floats

    def read(self, probe: Probe) -> float:
        on_displacements, cuts = _expanded(self.system, probe)
        value = on_displacements @ self.displacements
        for cut in cuts:
            value -= cut.weights @ self.equivalent[cut.element]
            if self.case.weights is not None:
                before = cut.share * self.system.elements.lengths[cut.element]
                weight = self.case.weights[cut.element] * before
                value += weight * (cut.per_force + cut.per_moment * before / 2)
        for weight, term in probe.terms:
            if isinstance(term, Reaction):
                value -= weight * self.case.forces.get((term.node, term.direction), 0.0)
        return float(value)

    def tensions(self) -> Floats:
        """The mean axial force of each element."""
        forces = self._end_forces()
        return np.asarray((forces[:, 3] - forces[:, 0]) / 2)

    def end_moments(self) -> Floats:
        """The bending moment at each element's start and end."""
        return np.asarray(self._end_forces()[:, [2, 5]] * [-1, 1])

    def _end_forces(self) -> Floats:
        local = self.system.local(self.displacements[:, None])
        return np.asarray((self.system.elements.stiffness @ local)[..., 0] - self.equivalent)


def solve(system: System, case: LoadCase) -> Deformation:
    equivalent = system.elements.equivalent_loads(case)
    loads, imposed = np.zeros(system.size), np.zeros(system.size)
    np.add.at(
        loads, system.freedoms, np.einsum("ei,eij->ej", equivalent, system.elements.rotations)
    )
    for freedom, force in case.forces.items():
        loads[system.node_freedoms[freedom]] += force
    for freedom, motion in case.ground.items():
        imposed[system.node_freedoms[freedom]] = motion
    loads += system.grounding * imposed
    imposed *= system.is_held
    displacements = imposed + system.displace(loads - system.stiffness @ imposed)
    return Deformation(system, displacements, case, equivalent)


def read_shapes(system: System, shapes: Floats, probe: Probe) -> Floats:
    """A probe's value in each column of displacements that no load within an element causes."""
    return _expanded(system, probe)[0] @ shapes


def probe_weights(system: System, probe: Probe) -> tuple[Floats, list[tuple[int, Floats]]]:
    """A probe's weights on the displacements, and those on the end forces of each element."""
    vector, cuts = _expanded(system, probe)
    return vector, [(cut.element, cut.weights) for cut in cuts]


def path_loads(system: System, path: Ints, positions: Floats, forces: Floats) -> Floats:
    """The loads on the freedoms from downward forces, of which those off the path do nothing."""
    starts, ends = system.elements.xs[path].T
    at = np.minimum(np.searchsorted(ends, positions), len(path) - 1)
    shares = (positions - starts[at]) / (ends - starts)[at]
    local = _unit_loads(system, path[at], shares) * (forces * (abs(shares - 0.5) <= 0.5))[:, None]
    loads = np.zeros(system.size)
    turned = np.einsum("ei,eij->ej", local, system.elements.rotations[path[at]])
    np.add.at(loads, system.freedoms[path[at]], turned)
    return loads


def influence_lines(system: System, path: Ints, probes: Sequence[Probe]) -> Iterator[InfluenceLine]:
    """Each probe's value under a downward force of 1 N on the `path`, which runs along x.

    By reciprocity, a line is the path's deflection under its probe taken as a load
    (Müller-Breslau), so each costs one solve.
    """
    elements, shares = np.repeat(path, len(_SHARES)), np.tile(_SHARES, len(path))
    unit_loads = _unit_loads(system, elements, shares)
    positions = _positions(system, elements, shares)
    positions[[0, -1]] = system.elements.xs[path[[0, -1]], [0, 1]]
    for first in range(0, len(probes), _PROBES_A_SOLVE):
        batch = [_expanded(system, probe) for probe in probes[first : first + _PROBES_A_SOLVE]]
        shapes = system.local(system.displace(np.column_stack([each for each, _ in batch])))
        values = (unit_loads.reshape(len(path), -1, 6) @ shapes[path]).reshape(len(shares), -1)
        for column, (_, cuts) in enumerate(batch):
            line = InfluenceLine(positions, values[:, column].copy())
            for element in {cut.element for cut in cuts}.intersection(path.tolist()):
                own = [cut for cut in cuts if cut.element == element]
                line = _with_cuts(system, line, shapes[element, :, column], own)
            yield line


def path_shapes(system: System, path: Ints, shapes: Floats) -> tuple[Floats, Floats]:
    """Positions along the path, and its downward motion there in each column of `shapes`."""
    elements, shares = np.repeat(path, len(_SHARES)), np.tile(_SHARES, len(path))
    sags = np.einsum(
        "pi,pin->pn", _unit_loads(system, elements, shares), system.local(shapes)[elements]
    )
    return _positions(system, elements, shares), sags


@dataclass(frozen=True, eq=False)
class _Cut:
    """A sum of an element's end forces, and of the weight on it before `share` and its moment."""

    element: int
    weights: Floats
    share: float = 0.0
    per_force: float = 0.0
    per_moment: float = 0.0


def _expanded(system: System, probe: Probe) -> tuple[Floats, list[_Cut]]:
    """The probe as weights on the displacements, and the cuts that loads act on directly."""
    elements, vector = system.elements, np.zeros(system.size)
    cuts: list[_Cut] = []
    rows: list[tuple[int, Floats]] = []
    for weight, term in probe.terms:
        match term:
            case NodeMotion(node, direction):
                vector[system.node_freedoms[node, direction]] += weight
            case Motion(element, share, direction):
                rows.append((element, weight * elements.shapes_at(element, share)[direction]))
            case Force():
                cuts.append(_section(system, term, weight))
            case Reaction(node, direction):
                cuts += [
                    _Cut(element, weight * elements.rotations[element, :, 3 * end + direction])
                    for element, end in np.argwhere(elements.ends == node).tolist()
                ]
    rows += [(cut.element, cut.weights @ elements.stiffness[cut.element]) for cut in cuts]
    for element, row in rows:
        vector[system.freedoms[element]] += row @ elements.rotations[element]
    return vector, cuts


def _section(system: System, force: Force, weight: float) -> _Cut:
    """From the balance of the element's part before the section."""
    elements, at, weights = system.elements, force.element, np.zeros(6)
    across = -weight * elements.cosines[at] * elements.is_beam[at]
    if force.kind == "axial":
        weights[0] = -weight
        return _Cut(at, weights, force.share, per_force=weight * elements.sines[at])
    if not elements.is_beam[at]:
        return _Cut(at, weights)
    if force.kind == "shear":
        weights[1] = weight
        return _Cut(at, weights, force.share, per_force=across)
    weights[1:3] = weight * force.share * elements.lengths[at], -weight
    return _Cut(at, weights, force.share, per_moment=across)


def _with_cuts(
    system: System, line: InfluenceLine, shape: Floats, cuts: list[_Cut]
) -> InfluenceLine:
    """The line, worked out anew within the one element that holds these cuts."""
    element = cuts[0].element
    beside = [cut.share + side for cut in cuts for side in (-_HAIR, _HAIR)]
    shares = np.unique(np.clip([*_SHARES, *beside], _HAIR, 1 - _HAIR))
    elements = np.full(len(shares), element)
    values = _unit_loads(system, elements, shares) @ (shape - sum(cut.weights for cut in cuts))
    for cut in cuts:
        lever = (cut.share - shares) * system.elements.lengths[element]
        values += (lever > 0) * (cut.per_force + cut.per_moment * lever)
    first = int(np.searchsorted(line.positions, system.elements.xs[element, 0]))
    stop, positions = first + len(_SHARES), _positions(system, elements, shares)
    positions[[0, -1]] = line.positions[[first, stop - 1]]
    return InfluenceLine(
        np.concatenate([line.positions[:first], positions, line.positions[stop:]]),
        np.concatenate([line.values[:first], values, line.values[stop:]]),
    )


def _unit_loads(system: System, elements: Ints, shares: Floats) -> Floats:
    return -system.elements.shapes(elements, shares)[:, Direction.Y]


def _positions(system: System, elements: Ints, shares: Floats) -> Floats:
    start, end = system.elements.xs[elements].T
    return np.asarray(start + shares * (end - start))
