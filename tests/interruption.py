"""Ctrl-C, as a test presses it."""

import signal
import weakref

import pytest


@pytest.fixture(autouse=True)
def ctrl_c_enabled():
    """A test run in the background inherits an ignored SIGINT."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def lose_ctrl_c():
    """Press it in a weak reference's callback, which discards exceptions, as h5py's do."""
    return weakref.ref(set(), lambda _: signal.raise_signal(signal.SIGINT))
