"""Ctrl-C that always arrives, and as ``KeyboardInterrupt``.

Python raises it wherever the main thread happens to be. Numba turns it into a ``SystemError``,
and a finaliser or a callback from C, of which HDF5 and LLVM have many, discards it.
"""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class _State(threading.local):
    """Only the main thread gets signals, so in any other these stay False."""

    watching = pressed = held = False


_state = _State()


def stop_if_interrupted() -> None:
    """Raise a Ctrl-C that was lost or held back."""
    if _state.pressed and not _state.held:
        raise KeyboardInterrupt


@contextmanager
def _watching() -> Iterator[None]:
    """Note each Ctrl-C, unless that is being done already or cannot be."""
    main = threading.current_thread() is threading.main_thread()
    if _state.watching or not main or not callable(usual := signal.getsignal(signal.SIGINT)):
        yield
        return
    usual_hook = sys.unraisablehook

    def handler(number: int, frame: Any) -> None:
        try:
            usual(number, frame)
        except KeyboardInterrupt:
            again, _state.pressed = _state.pressed, True
            if again or not _state.held:
                raise

    def hook(lost: Any) -> None:
        if not (_state.pressed and isinstance(lost.exc_value, KeyboardInterrupt)):
            usual_hook(lost)

    try:
        _state.watching, sys.unraisablehook = True, hook
        signal.signal(signal.SIGINT, handler)
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
        sys.unraisablehook, _state.watching, _state.pressed = usual_hook, False, False


@contextmanager
def interruptible() -> Iterator[None]:
    """End in ``KeyboardInterrupt`` after Ctrl-C, whatever the code within made of it."""
    with _watching():
        try:
            yield
        except Exception as error:
            cause: BaseException | None = error
            while isinstance(cause, SystemError):
                cause = cause.__cause__
            if _state.pressed or isinstance(cause, KeyboardInterrupt):
                raise KeyboardInterrupt from None
            raise
        stop_if_interrupted()


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C back until the end of a step that must not be cut short, unless pressed twice."""
    with interruptible():
        stop_if_interrupted()
        before, _state.held = _state.held, True
        try:
            yield
        finally:
            _state.held = before
