"""The public filter is to be had only with a proof."""

from dataclasses import replace

import pytest

from cbf_verify import CertificateError, Result, SafetyFilter, check, verify


def test_a_verified_or_a_checked_result_gives_a_filter(cart):
    result = verify(cart)
    for source in (result, check(cart, result.certificate.to_json())):
        step = SafetyFilter(source, margin=0.25).step([0], [9, 7])
        assert (step.command.tolist(), step.status) == ([1.5, 7], "corrected")


def test_anything_less_is_refused(cart):
    refuted = verify(cart.with_parameters({"push": 9}))
    with pytest.raises(TypeError, match="result of verify"):
        SafetyFilter(cart)
    with pytest.raises(ValueError, match="this one is refuted"):
        SafetyFilter(refuted)
    with pytest.raises(ValueError, match="this one is unknown"):
        SafetyFilter(Result(cart))
    with pytest.raises(ValueError, match="no proof"):
        SafetyFilter(Result(cart, "verified"))
    with pytest.raises(ValueError, match="no proof"):
        SafetyFilter(replace(refuted, status="verified", certificate=refuted.refutation))
    with pytest.raises(CertificateError):
        SafetyFilter(replace(verify(cart), problem=refuted.problem))
