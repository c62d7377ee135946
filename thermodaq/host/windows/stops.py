"""Every way in which a process is asked to stop: by its console, its window or its event."""

import _winapi
import ctypes
import functools
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from ctypes import POINTER, c_int, c_ssize_t, c_uint64, c_void_p
from ctypes.wintypes import BOOL, DWORD, HANDLE, HWND, LPARAM, LPCWSTR, MSG, UINT, WPARAM

assert sys.platform == "win32"

from thermodaq.host.windows.api import checked, function

_CTRL_C, _CTRL_BREAK, _LOG_OFF = 0, 1, 5
_WM_CLOSE, _WM_ENDSESSION = 0x10, 0x16
_WINDOW_PROCEDURE = -4
_SHUT_DOWN_FIRST = 0x3FF
_QUERY = 0x1000  # PROCESS_QUERY_LIMITED_INFORMATION
_LAST_WAIT = 30.0  # seconds; Windows itself may allow only five
_ConsoleHandler = ctypes.WINFUNCTYPE(BOOL, DWORD)
_WindowProcedure = ctypes.WINFUNCTYPE(c_ssize_t, HWND, UINT, WPARAM, LPARAM)
_create_event = checked("kernel32.CreateEventW", HANDLE, c_void_p, BOOL, BOOL, LPCWSTR)
_set_event = checked("kernel32.SetEvent", BOOL, HANDLE)
_process_times = checked("kernel32.GetProcessTimes", BOOL, HANDLE, *[POINTER(c_uint64)] * 4)

listeners: list[Callable[[], object]] = []  # the last is called, from another thread


def _born(pid: int) -> int:
    process, times = _winapi.OpenProcess(_QUERY, False, pid), [c_uint64() for _ in range(4)]
    try:
        _process_times(process, *times)
    finally:
        _winapi.CloseHandle(process)
    return times[0].value


class StopEvent:
    """Stands in for SIGTERM. Whichever side comes first creates it, so no request is missed."""

    def __init__(self, pid: int) -> None:
        # Ids are soon used again, and a request to an earlier process must not stop this one.
        self._handle = _create_event(None, True, False, f"thermodaq-stop-{pid}-{_born(pid)}")

    def set(self) -> None:
        _set_event(self._handle)

    def wait(self) -> None:
        _winapi.WaitForSingleObject(self._handle, _winapi.INFINITE)

    def close(self) -> None:
        _winapi.CloseHandle(self._handle)


def _tell() -> bool:
    latest = listeners[-1:]
    for listener in latest:
        listener()
    return bool(latest)


def _stop_before_the_end() -> None:
    """Windows ends the process when this returns, so it gives the process time to end itself."""
    if _tell():
        threading.Event().wait(_LAST_WAIT)


@functools.cache
def watch_event() -> None:
    event = StopEvent(os.getpid())

    def wait() -> None:
        event.wait()
        _tell()

    threading.Thread(target=wait, daemon=True).start()


@functools.cache
def watch_console_and_session() -> None:
    checked("kernel32.SetConsoleCtrlHandler", BOOL, _ConsoleHandler, BOOL)(_console_handler, True)
    # Before the workers, which it then stops in their order.
    function("kernel32.SetProcessShutdownParameters", BOOL, DWORD, DWORD)(_SHUT_DOWN_FIRST, 0)
    threading.Thread(target=_keep_hidden_window, daemon=True).start()


def _on_console(event: int) -> bool:
    if event in (_CTRL_C, _CTRL_BREAK):
        return _tell()
    if event != _LOG_OFF:  # only a service hears of that, and it is somebody else's
        _stop_before_the_end()
    return True


_console_handler = _ConsoleHandler(_on_console)  # kept, since Windows holds only its address


@contextmanager
def _standard_handles_withheld() -> Iterator[None]:
    """Wine starts a desktop for its first window, which would keep our output's pipe open."""
    set_handle = function("kernel32.SetStdHandle", BOOL, DWORD, HANDLE)
    kinds = _winapi.STD_OUTPUT_HANDLE, _winapi.STD_ERROR_HANDLE
    handles = {kind: _winapi.GetStdHandle(kind) for kind in kinds}
    for kind in kinds:
        set_handle(kind, None)
    try:
        yield
    finally:
        for kind, handle in handles.items():
            set_handle(kind, handle)


def _keep_hidden_window() -> None:
    """A program that has loaded user32, as Python has, hears of a shutdown only by a window."""
    usual = function("user32.DefWindowProcW", c_ssize_t, HWND, UINT, WPARAM, LPARAM)

    def procedure(window: int, message: int, first: int, second: int) -> int:
        if message == _WM_CLOSE:  # as `taskkill` sends
            _tell()
        elif message == _WM_ENDSESSION and first:
            _stop_before_the_end()
        else:
            return int(usual(window, message, first, second))
        return 0

    create = function(
        "user32.CreateWindowExW", HWND, DWORD, LPCWSTR, LPCWSTR, DWORD, *[c_int] * 4, *[HANDLE] * 4
    )
    with _standard_handles_withheld():
        window = create(0, "STATIC", f"thermodaq {os.getpid()}", 0, *[0] * 4, *[None] * 4)
    if not window:
        return  # there is no desktop, and so no session to end
    set_procedure = function("user32.SetWindowLongPtrW", c_void_p, HWND, c_int, _WindowProcedure)
    kept = _WindowProcedure(procedure)
    set_procedure(window, _WINDOW_PROCEDURE, kept)
    receive = function("user32.GetMessageW", c_int, POINTER(MSG), HWND, UINT, UINT)
    dispatch = function("user32.DispatchMessageW", c_ssize_t, POINTER(MSG))
    message = MSG()
    while receive(message, None, 0, 0) > 0:
        dispatch(message)
