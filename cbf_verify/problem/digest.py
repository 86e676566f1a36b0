"""The fingerprint of a model. Two problems share one only if their mathematics and their names are the same."""

from __future__ import annotations

import hashlib
import json
from operator import attrgetter

from cbf_verify.problem.model import Affine, Model
from cbf_verify.problem.polynomial import Poly

_FORMAT = "cbf_verify model 1"


def digest(model: Model) -> str:
    """Hash every field. What certificates refer to by name is sorted by name; everything else keeps its order."""
    name = attrgetter("name")
    content = [
        _FORMAT,
        model.states,
        model.inputs,
        [_affine(row) for row in model.dynamics],
        [
            [b.name, [*map(_poly, b.levels)], [*map(str, b.gains)], str(b.rate), _affine(b.derivative)]
            for b in sorted(model.barriers, key=name)
        ],
        [[limit.name, _affine(limit.margin)] for limit in sorted(model.limits, key=name)],
        [[_poly(assumption.poly), assumption.is_equality] for assumption in model.domain],
        [[requirement.name, [*map(_poly, requirement.polys)]] for requirement in sorted(model.requirements, key=name)],
    ]
    return hashlib.sha256(json.dumps(content, separators=(",", ":"), check_circular=False).encode()).hexdigest()


def _poly(poly: Poly) -> object:
    return poly.den, sorted(poly.terms.items())


def _affine(affine: Affine) -> object:
    return _poly(affine.drift), [(j, _poly(affine.gains[j])) for j in sorted(affine.gains)]
