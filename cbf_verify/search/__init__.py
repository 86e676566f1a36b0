"""Untrusted floating-point search for proofs and counterexamples."""
