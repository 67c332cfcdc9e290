"""How a frame's readings change when parts of it lose stiffness, without solving it anew.

The stiffness is a sum of terms b·bᵀ: one for each element's stretch, two for its bending, and one
for each spring. A loss in some of them has low rank, so Woodbury's identity gives its effect
exactly (Akgün, Garcelon and Haftka 2001).
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from spanwatch.models.arrays import Floats, Ints
from spanwatch.models.frame.parts import Freedom
from spanwatch.models.frame.probes import Probe
from spanwatch.models.frame.statics import probe_weights
from spanwatch.models.frame.system import System


class Reanalysis:
    """`springs` are freedoms with a finite spring to the ground.

    A probe reads the sum of `adjoints` times the slack in each term. One that reads a force, and
    not a deformation, reads less by `own` times the slack, in the terms of its own element.
    """

    def __init__(self, system: System, probes: Sequence[Probe], springs: Sequence[Freedom]) -> None:
        self.system, local = system, _terms(system)
        count = 3 * len(local)
        held = np.array([system.node_freedoms[each] for each in springs], np.int64)
        self.spring_terms, self.spring_stiffnesses = (
            count + np.arange(len(held)),
            system.grounding[held],
        )
        values = np.append(local @ system.elements.rotations, np.sqrt(self.spring_stiffnesses))
        rows = np.append(np.repeat(np.arange(count), 6), self.spring_terms)
        columns = np.append(np.repeat(system.freedoms, 3, axis=0), held)
        self._terms = sparse.csr_array((values, (rows, columns)), (count + len(held), system.size))
        self.readers = np.zeros((system.size, len(probes)))
        self.own = np.zeros((count + len(held), len(probes)))
        for at, probe in enumerate(probes):
            self.readers[:, at], cuts = probe_weights(system, probe)
            for element, weights in cuts:
                self.own[3 * element : 3 * element + 3, at] += local[element] @ weights
        self.adjoints = self.strains(system.displace(self.readers))

    def strains(self, displacements: Floats) -> Floats:
        """Each term's bᵀ·u, whose square is twice its energy."""
        return np.asarray(self._terms @ displacements)

    def coupling(self, terms: Ints) -> Floats:
        """bᵀ·K⁻¹·b among these terms. It is the identity where they are statically determinate."""
        chosen = self._terms[terms]
        return np.asarray(chosen @ self.system.displace(chosen.T.toarray()))


def stretch_terms(elements: Ints) -> Ints:
    return 3 * elements


def bending_terms(elements: Ints) -> Ints:
    return np.asarray(3 * elements[:, None] + np.array([1, 2])).ravel()


def slackening(coupling: Floats, losses: Floats) -> tuple[Floats, Floats]:
    """V and, for each share of stiffness lost, d: the slack is V·diag(d)·Vᵀ times the strains."""
    values, vectors = np.linalg.eigh(coupling)
    return vectors, losses[:, None] / (1 - losses[:, None] * np.minimum(values, 1.0))


def _terms(system: System) -> Floats:
    """Three rows b for each element, in its own axes."""
    elements = system.elements
    terms = np.zeros((len(elements.lengths), 3, 6))
    terms[:, 0, [0, 3]], terms[:, 1, [2, 5]], terms[:, 2, [2, 5]] = (-1, 1), (1, 1), (1, -1)
    terms[:, 1, [1, 4]] = np.outer(2 / elements.lengths, [1, -1])
    axial, bending = elements.stiffness[:, 0, 0], elements.stiffness[:, 2, 2] / 4
    return np.asarray(terms * np.sqrt(np.column_stack([axial, 3 * bending, bending]))[:, :, None])
