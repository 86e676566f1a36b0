import signal


def pytest_configure():
    """A shell starts a background job with Ctrl-C ignored. Every process that a test interrupts would inherit that."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
