"""`cbf-verify check`. It imports no solver."""

from __future__ import annotations

import time
from argparse import Namespace
from dataclasses import replace

from cbf_verify.cli.arguments import load_problem
from cbf_verify.cli.output import EXIT_STATUS, no_result, paint, print_json, print_report
from cbf_verify.problem.document import decode_marked
from cbf_verify.problem.errors import ProblemError, printable
from cbf_verify.proof.certificate import MAX_BYTES, CertificateError, MalformedCertificate
from cbf_verify.proof.checker import check
from cbf_verify.proof.result import REFUTED

REJECTED = "rejected"


def run(options: Namespace) -> int:
    start = time.perf_counter()
    problem = load_problem(options)
    with open(options.certificate, "rb") as stream:
        data = stream.read(MAX_BYTES + 1)
    try:
        # A file past the limit goes on undecoded, for the reader to refuse by name.
        result = check(problem, data if len(data) > MAX_BYTES else decode_marked(data))
    except MalformedCertificate as error:
        raise ProblemError(str(error), file=options.certificate) from None
    except CertificateError as error:
        if options.json:
            print_json(no_result(REJECTED, str(error), time.perf_counter() - start, problem.digest))
        else:
            print(f"{paint(REFUTED, 'REJECTED')}  {printable(str(error))}")
            print(
                "This says nothing about the problem itself. Use the --set values that the certificate was made with."
            )
        return EXIT_STATUS[REFUTED]
    result = replace(result, seconds=time.perf_counter() - start)
    if options.json:
        print_json(result.to_dict())
    else:
        print_report(result)
        print(
            "The certificate is accepted." if result.verified else "The certificate is a valid refutation, not a proof."
        )
    return EXIT_STATUS[result.status]
