"""What a filter accepts as a proof of its problem."""

from dataclasses import replace

import pytest

from cbf_verify import ProblemError, loads, verify
from cbf_verify.control.admission import Offer, Policy, admit


def test_an_adjustable_parameter_carries_those_derived_from_it(cart, offer):
    admitted = admit(Policy(cart, ("wall",)), offer(wall=0.1))
    assert admitted.digest == cart.with_parameters({"wall": "1/10"}).digest
    assert admitted.program.step([0], [9, 0]).command == pytest.approx([0.2, 0])


def test_a_change_of_another_parameter_is_refused_by_name(cart, offer):
    assert admit(Policy(cart, ("wall",)), offer(wall=2, top=4)) == "it changes top, which is not adjustable"


def test_other_dynamics_under_the_same_parameters_are_refused(cart):
    other = verify(loads(cart.text.replace("u + push", "2*u + push")))
    refusal = admit(Policy(cart, ("wall",)), Offer(other.digest, other.problem.text, other.certificate.to_json()))
    assert refusal == "it is for another problem"


def test_a_refutation_is_not_a_proof(cart, offer):
    assert admit(Policy(cart, ("push",)), offer(push=9)) == "its certificate is not a proof"


def test_no_part_of_an_offer_is_taken_on_trust(cart, offer):
    policy, own, other = Policy(cart, ("wall",)), offer(), offer(wall=2)
    assert "rejected" in admit(policy, replace(own, certificate=other.certificate))
    assert "rejected" in admit(policy, replace(own, certificate=""))
    assert "rejected" in admit(policy, replace(other, digest=own.digest))
    assert "another problem" in admit(policy, replace(other, problem=own.problem))
    assert "cannot be used" in admit(policy, replace(other, problem="states: ["))
    assert admit(policy, replace(own, problem=other.problem)).program.step([0], [9, 0]).command[0] == 2


def test_the_size_of_a_fleet_cannot_change_in_flight():
    fleet = loads(
        "{states: [x], inputs: [u], parameters: {L: 1}, dynamics: {x: u}, barriers: {b: x}, rate: 1, fleet: {count: L}}"
    )
    two = verify(fleet.with_parameters({"L": 2}))
    refusal = admit(Policy(fleet, ("L",)), Offer(two.digest, two.problem.text, two.certificate.to_json()))
    assert refusal == "it changes the states or the inputs"


def test_a_misspelt_adjustable_parameter_is_refused_at_start(cart):
    with pytest.raises(ProblemError, match="adjustable lists wal,"):
        Policy(cart, ("wal",))
