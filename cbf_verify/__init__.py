"""Exactly checked verification of control barrier functions, and a safety filter that enforces what was proved.

The names in `__all__` are the public interface; the subpackages are not. Each name is imported on first use, so
checking a certificate loads no solver.
"""

from importlib import import_module
from pkgutil import extend_path
from typing import Any

__version__ = "0.1.0"

# Lets a checkout on sys.path find the generated srv and msg modules.
__path__ = extend_path(__path__, __name__)

_HOMES = {
    "Certificate": "proof.certificate",
    "CertificateError": "proof.certificate",
    "Claim": "proof.result",
    "Problem": "problem.problem",
    "ProblemError": "problem.errors",
    "Result": "proof.result",
    "SafetyFilter": "control.safety_filter",
    "check": "proof.checker",
    "load": "problem.problem",
    "loads": "problem.problem",
    "verify": "search.verify",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
