"""Claims, certificates and the exact checker. No solver, and no float in a decision."""
