"""verifier_node as a process. A request is made to last by pausing the workers, however fast the search is."""

import math
import os
import random
import signal
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

pytest.importorskip("cbf_verify.srv", reason="needs ROS and a build: run it with scripts/ros or scripts/test")

from cbf_verify.msg import Verdict
from cbf_verify.srv import VerifyCBF
from std_msgs.msg import Bool

import cbf_verify

SATELLITES = Path(cbf_verify.__file__).parent / "examples" / "satellites.yaml"
# Verified when the thrust is at least 1, and refuted below that.
CART = """
states: [x]
inputs: [u]
parameters: {thrust: 2}
dynamics: {x: 1 + u}
barriers: {wall: x <= 5}
rate: 1
input_bounds: {u: [-thrust, thrust]}
"""


def cart(thrust, **fields):
    return {"problem": CART, "parameter_names": ["thrust"], "parameter_values": [float(thrust)], **fields}


def with_barrier(expression):
    return {"problem": CART.replace("x <= 5", expression).replace("[x]", "[x, y]").replace("+ u", "+ u, y: 0")}


def workers(node):
    lists = Path(f"/proc/{node.process.pid}/task").glob("*/children")
    return [int(pid) for path in lists for pid in path.read_text().split()]


def signal_workers(node, number):
    for pid in workers(node):
        os.kill(pid, number)


def mebibytes(pid, field="VmRSS"):
    return int(Path(f"/proc/{pid}/status").read_text().split(f"{field}:")[1].split()[0]) / 1024


def start(ros, **parameters):
    """Return a verifier that has answered once, and the verdicts on its topic."""
    node = ros.start("verifier_node", **parameters)
    verdicts = ros.listen(Verdict, "verdict", latched=True)
    ros.wait_for(lambda: verdicts, "the first verdict")
    assert ros.verify(problem=CART, dry_run=True).verified
    return node, verdicts


def send(ros, **fields):
    """Return a request's future once the node has taken it: one client's requests arrive in order."""
    future = ros.send(VerifyCBF, "verify_cbf", VerifyCBF.Request(**fields))
    assert ros.verify(problem=CART, timeout=-1.0, dry_run=True).verdict.status == Verdict.INVALID
    return future


def published(ros, verdicts, status):
    return ros.wait_for(lambda: verdicts[-1].status == status and verdicts[-1], f"status {status} on the topic")


def test_the_topics_follow_each_request_that_is_not_a_dry_run(ros):
    node, verdicts = start(ros)
    flags = ros.listen(Bool, "verified", latched=True)
    ros.wait_for(lambda: flags, "the flag")

    answer = ros.verify(**cart(3))
    verdict = published(ros, verdicts, Verdict.VERIFIED)
    assert answer.verified and verdict == answer.verdict and verdict.revocation == 0
    problem = cbf_verify.loads(verdict.problem)
    assert verdict.digest == problem.digest == cbf_verify.loads(CART, {"thrust": 3}).digest
    assert cbf_verify.check(problem, verdict.certificate).verified
    assert {claim.name for claim in verdict.claims} == {"nonempty", "invariant", "filter"}
    assert {claim.status for claim in verdict.claims} == {Verdict.VERIFIED}

    assert ros.verify(**cart(0.25, dry_run=True)).verdict.status == Verdict.REFUTED
    assert not ros.verify(**cart(0.5)).verified
    verdict = published(ros, verdicts, Verdict.REFUTED)
    claim = next(claim for claim in verdict.claims if claim.status == Verdict.REFUTED)
    assert (claim.witness_names, claim.failing, verdict.certificate) == (["x"], ["wall"], "")
    assert 4.5 < claim.witness_values[0] <= 5

    ros.verify(problem="states: [")
    published(ros, verdicts, Verdict.INVALID)
    assert [verdict.status for verdict in verdicts] == [
        Verdict.NONE,
        Verdict.VERIFIED,
        Verdict.REFUTED,
        Verdict.INVALID,
    ]
    ros.wait_for(lambda: len(flags) == 4, "four flags")
    assert [flag.data for flag in flags] == [verdict.verified for verdict in verdicts] == [False, True, False, False]
    ros.wait_for(lambda: f"invalid: {verdicts[-1].message}" in node.output, "the log")


def test_its_own_problem_is_verified_at_start_up_and_is_the_default(ros):
    _, verdicts = start(ros, problem_file=SATELLITES, parameters=["L=2"], timeout=60)
    own = cbf_verify.load(SATELLITES, {"L": 2})
    assert published(ros, verdicts, Verdict.VERIFIED).digest == own.digest
    late = ros.listen(Bool, "verified", latched=True)
    assert ros.wait_for(lambda: late, "the latched flag")[-1].data

    answer = ros.verify(parameter_names=["R"], parameter_values=[0.7], method="paper")
    assert answer.verified and answer.verdict.digest == own.with_parameters({"R": "0.7"}).digest
    assert ros.verify(state=[1.0] * 12).verified
    assert ros.verify(state=[0.0] * 12).verdict.status == Verdict.REFUTED


def test_a_bad_or_oversized_request_is_answered_with_its_cause(ros):
    node, _ = start(ros, workers=1)
    bomb = "a0: &a0 [x, x]\n" + "".join(f"a{i}: &a{i} [{', '.join([f'*a{i - 1}'] * 9)}]\n" for i in range(1, 12))
    for fields, cause in [
        ({}, "without a problem_file"),
        ({"problem": str(SATELLITES)}, "never a path"),
        ({"problem": CART.replace("input_bounds", "input_bound")}, "input_bounds"),
        ({"problem": CART + '"\\ud800\\0": 1'}, "line"),
        (cart(1, parameter_values=[]), "parameter_values has 0"),
        (cart(1, parameter_names=["thrust"] * 2, parameter_values=[1.0, 2.0]), "twice"),
        (cart(1, parameter_names=["thrsut"]), "did you mean 'thrust'"),
        (cart(math.nan), "thrust"),
        (cart(1, state=[1.0, 2.0]), "state"),
        (cart(1, state=[math.nan]), "state"),
        (cart(1, timeout=math.nan), "timeout"),
        (cart(1, method="guess"), "method"),
        (with_barrier("(x+y+1)^100000"), "limit on the degree"),
        (with_barrier("9^9^9^9 - x"), "limit on the size of numbers"),
        (with_barrier("1e999999999 - x"), "limit on the size of numbers"),
        (with_barrier("(" * 50_000 + "x" + ")" * 50_000), "limit on"),
        ({"problem": "states: " + "[" * 50_000 + "]" * 50_000}, "nesting"),
        ({"problem": CART + "fleet: {count: 1000000000}"}, "limit on"),
        ({"problem": bomb}, "limit on"),
        ({"problem": CART + "#" * (1 << 20)}, "limit on the size"),
        (cart(1, state=[0.0] * 100_001), "limit on the number of states"),
    ]:
        answer = ros.verify(**fields)
        assert (answer.verified, answer.verdict.status) == (False, Verdict.INVALID), cause
        assert cause in answer.verdict.message
    assert ros.verify(**cart(3)).verified
    assert all(mebibytes(pid, "VmHWM") < 500 for pid in [node.process.pid, *workers(node)])


def test_a_revoke_is_published_and_every_later_verdict_tells_of_it(ros):
    _, verdicts = start(ros)
    assert ros.verify(problem=CART).verified
    assert ros.revoke().success
    first = published(ros, verdicts, Verdict.REVOKED)
    assert first.revocation != 0 and not first.verified and not first.certificate
    again = ros.verify(problem=CART).verdict
    assert again.verified and again.cached and again.revocation == first.revocation
    published(ros, verdicts, Verdict.VERIFIED)
    ros.revoke()
    assert published(ros, verdicts, Verdict.REVOKED).revocation not in (0, first.revocation)


def test_a_request_in_progress_cannot_undo_a_revoke_or_a_later_request(ros):
    node, verdicts = start(ros)
    signal_workers(node, signal.SIGSTOP)
    before_revoke = send(ros, **cart(3))
    assert ros.revoke().success
    published(ros, verdicts, Verdict.REVOKED)
    overtaken = send(ros, **cart(4))
    latest = ros.verify(problem=CART).verdict
    assert latest.verified and latest.cached
    signal_workers(node, signal.SIGCONT)

    answer = ros.response(before_revoke)
    assert (answer.verified, answer.verdict.status, answer.verdict.certificate) == (False, Verdict.REVOKED, "")
    answer = ros.response(overtaken)
    assert answer.verified and "not published" in answer.verdict.notes[-1]
    ros.verify()
    published(ros, verdicts, Verdict.INVALID)
    assert [verdict.digest for verdict in verdicts if verdict.verified] == [latest.digest]


def test_a_stuck_worker_holds_up_no_other_request_and_is_stopped_at_the_time_limit(ros):
    node, _ = start(ros, max_timeout=2.0)
    stuck_worker = workers(node)[-1]
    os.kill(stuck_worker, signal.SIGSTOP)
    stuck = send(ros, **cart(3, timeout=math.inf))
    assert ros.verify(**cart(4, dry_run=True)).verified
    verdict = ros.response(stuck).verdict
    assert verdict.status == Verdict.UNKNOWN and "time limit" in verdict.message and "max_timeout" in verdict.notes[0]
    assert stuck_worker not in workers(node)
    assert ros.verify(**cart(3)).verified


def test_a_killed_worker_costs_one_request(ros):
    node, verdicts = start(ros, workers=1)
    signal_workers(node, signal.SIGSTOP)
    lost, waiting = send(ros, **cart(3)), send(ros, **cart(4))
    signal_workers(node, signal.SIGKILL)
    verdict = ros.response(lost).verdict
    assert verdict.status == Verdict.UNKNOWN and "died" in verdict.message
    assert ros.response(waiting).verified
    published(ros, verdicts, Verdict.VERIFIED)
    assert ros.verify(**cart(3)).verified


def test_a_burst_past_the_queue_length_is_refused_at_once(ros):
    node, verdicts = start(ros, workers=1, queue_length=3)
    signal_workers(node, signal.SIGSTOP)
    futures = [ros.send(VerifyCBF, "verify_cbf", VerifyCBF.Request(**cart(3 + i))) for i in range(60)]
    refusals = [ros.response(future).verdict for future in futures[4:]]
    assert all(verdict.status == Verdict.BUSY and "queue_length is 3" in verdict.message for verdict in refusals)
    signal_workers(node, signal.SIGCONT)
    answers = [ros.response(future) for future in futures[:4]]
    assert all(answer.verified for answer in answers)
    ros.wait_for(lambda: verdicts[-1] == answers[-1].verdict, "the last accepted request on the topic")
    assert Verdict.BUSY not in [verdict.status for verdict in verdicts]


def test_a_caller_that_leaves_does_no_harm(ros):
    node, verdicts = start(ros, workers=1)
    signal_workers(node, signal.SIGSTOP)
    client = ros.node.create_client(VerifyCBF, "verify_cbf")
    ros.wait_for(client.service_is_ready, "the service")
    client.call_async(VerifyCBF.Request(**cart(3)))
    assert ros.response(client.call_async(VerifyCBF.Request(dry_run=True))).verdict.status == Verdict.INVALID
    ros.node.destroy_client(client)
    signal_workers(node, signal.SIGCONT)
    published(ros, verdicts, Verdict.VERIFIED)
    assert ros.verify(**cart(4)).verified


def test_a_thousand_mixed_calls_from_four_clients_are_all_answered_in_flat_memory(ros):
    node, _ = start(ros, cache_size=8)
    clients = [ros.node.create_client(VerifyCBF, "verify_cbf") for _ in range(4)]

    def call_many(client, seed, count):
        rng = random.Random(seed)
        ros.wait_for(client.service_is_ready, "the service")
        for _ in range(count):
            fields, status = rng.choice(
                [
                    (cart(rng.uniform(2, 9)), Verdict.VERIFIED),
                    (cart(rng.uniform(0.1, 0.5)), Verdict.REFUTED),
                    (cart(2), Verdict.VERIFIED),
                    ({"problem": CART.replace("1 + u", "u^2")}, Verdict.INVALID),
                    (cart(2, parameter_values=[]), Verdict.INVALID),
                ]
            )
            # The padding makes a request that is never freed show.
            fields["problem"] += "#" * 20_000
            request = VerifyCBF.Request(**fields, dry_run=rng.random() < 0.5)
            assert ros.response(client.call_async(request)).verdict.status == status

    def memory_after(seeds, count):
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(call_many, clients, seeds, [count] * 4))
        return {pid: mebibytes(pid) for pid in [node.process.pid, *workers(node)]}

    early, late = memory_after(range(4), 50), memory_after(range(4, 8), 200)
    print(early, late)
    assert early.keys() == late.keys()
    assert all(late[pid] - early[pid] < 8 for pid in early)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_it_stops_cleanly_in_the_middle_of_a_request(ros, number):
    node, _ = start(ros, workers=1)
    (worker,) = workers(node)
    signal_workers(node, signal.SIGSTOP)
    send(ros, **cart(3))
    send(ros, **cart(4))
    assert node.stop(number) == 0
    assert not Path(f"/proc/{worker}").exists()


def test_it_stops_cleanly_while_it_is_still_reading_its_problem(ros):
    endless = ros.folder / "endless.yaml"
    os.mkfifo(endless)
    node = ros.start("verifier_node", problem_file=endless)
    with endless.open("w"):
        assert node.stop() == 0


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"problem_file": "missing.yaml"}, "missing.yaml: cannot read"),
        ({"problem_file": SATELLITES, "parameters": ["L"]}, "NAME=VALUE"),
        ({"parameters": "L=2"}, "no `problem_file`"),
        ({"workers": 0}, "workers must be at least 1"),
        ({"timeout": "soon"}, "timeout must be a number"),
    ],
)
def test_bad_configuration_fails_at_start(ros, parameters, cause):
    node = ros.start("verifier_node", **parameters)
    assert node.wait() == 2
    assert cause in node.output
