"""A cart before a wall, and real proofs of it."""

from functools import cache

import pytest

from cbf_verify import loads, verify
from cbf_verify.control.admission import Offer

# Nothing constrains `horn`, so it shows whether any part of a nominal command got through.
CART = """
states: [x]
inputs: [u, horn]
parameters: {wall: 1, push: 0, top: 3, stop: wall}
dynamics: {x: u + push}
barriers: {wall: x <= stop}
rate: 2
input_bounds: {u: [-top, top]}
"""


@cache
def _offer(**parameters):
    result = verify(loads(CART, parameters))
    return Offer(result.digest, result.problem.text, (result.certificate or result.refutation).to_json())


@pytest.fixture(scope="session")
def cart():
    return loads(CART)


@pytest.fixture(scope="session")
def offer():
    """Return a function from the cart's parameters to a new offer of its proof, or else of its refutation."""
    return lambda **parameters: Offer(**vars(_offer(**parameters)))
