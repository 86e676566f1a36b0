"""The cache of answers. The queue and the workers are tested through the node."""

from dataclasses import replace

import pytest

from cbf_verify.nodes.dispatcher import Cache
from cbf_verify.nodes.requests import Answer, Request

PROOF = Answer("verified", certificate="x" * 1000)


def kept(cache):
    return [key for key in (b"a", b"b", b"c") if cache.get(key)]


@pytest.mark.parametrize("cache", [Cache(2), Cache(100, size=2 * PROOF.size())], ids=["entries", "bytes"])
def test_the_least_recently_used_answer_goes_first(cache):
    cache.put(b"a", PROOF)
    cache.put(b"b", PROOF)
    assert cache.get(b"a") == replace(PROOF, cached=True)
    cache.put(b"c", PROOF)
    assert kept(cache) == [b"a", b"c"]


def test_an_undecided_or_huge_answer_is_not_kept_and_evicts_nothing():
    cache = Cache(1, size=2 * PROOF.size())
    cache.put(b"a", Answer("refuted"))
    cache.put(b"b", Answer("unknown"))
    cache.put(b"c", replace(PROOF, problem="x" * 10_000))
    assert kept(cache) == [b"a"]


def test_only_the_timeout_is_left_out_of_a_fingerprint():
    request = Request("text", 1.0, ["a"], [1.0], [2.0], "auto")
    assert replace(request, timeout=2.0).fingerprint() == request.fingerprint()
    changes = {
        "problem": "other",
        "parameter_names": ["b"],
        "parameter_values": [1.0000000000000002],
        "state": [2.0000000000000004],
        "method": "paper",
    }
    assert changes.keys() == vars(request).keys() - {"timeout"}
    assert all(
        replace(request, **{key: value}).fingerprint() != request.fingerprint() for key, value in changes.items()
    )
