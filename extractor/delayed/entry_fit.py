"""One fitted response with the entries of the matrix that it stands for, in SI units."""

import math
from dataclasses import dataclass

import numpy as np

from cardsmith.common.arrays import IndexArray, RealArray
from cardsmith.extractor.delayed.terms import TermFit
from cardsmith.extractor.numerics.basis import to_gains
from cardsmith.models.delayed.model import Response


@dataclass(frozen=True, eq=False)
class EntryFit:
    """`entries` is (M, 2), and `top` is the end of the band in Hz."""

    entries: IndexArray
    fit: TermFit
    top: float

    def response(self, coefficients: RealArray | None = None) -> Response:
        """Return the response, with the fit's own coefficients unless others are given."""
        terms, scale = self.fit.terms, 2 * math.pi * self.top
        table = terms.table(self.fit.coefficients if coefficients is None else coefficients)
        poles, order = terms.poles * scale, np.argsort(terms.delays)
        residues = to_gains(poles, table) * -poles.real[:, None]
        delays = terms.delays[order] / scale
        return Response(self.entries, delays, table[-1, order], poles, residues[:, order])
