"""A file that one process at a time appends to, durably."""

import os
import sys
import weakref
from pathlib import Path

if sys.platform == "win32":
    import msvcrt
else:
    import fcntl


class LockedFile:
    """The lock is the operating system's, so it ends with the process, however that ends."""

    def __init__(self, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        self._path = path
        self._file = path.open("a+b", buffering=0)
        try:
            self._file.seek(0)
            if sys.platform == "win32":
                msvcrt.locking(self._file.fileno(), msvcrt.LK_NBLCK, 1)
            else:
                fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            self._file.close()
            raise RuntimeError(
                f"The checkpoint {str(path)!r} is in use by another run. Wait for that run to "
                "end, or choose another path."
            ) from None
        _OPEN.add(self)

    def read(self) -> bytes:
        self._file.seek(0)
        return self._file.read()

    def truncate(self, size: int) -> None:
        self._file.truncate(size)

    def append(self, data: bytes) -> None:
        """Return once the data would survive a power cut."""
        size = self._file.seek(0, os.SEEK_END)
        try:
            while data:
                data = data[self._file.write(data) :]
        except BaseException:
            self._file.truncate(size)  # a later record must not follow half of this one
            raise
        os.fsync(self._file.fileno())
        if size == 0 and sys.platform != "win32":
            folder = os.open(self._path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)

    def close(self) -> None:
        self._file.close()


_OPEN: "weakref.WeakSet[LockedFile]" = weakref.WeakSet()


def _close_in_child() -> None:
    """A forked worker would otherwise hold the lock after the run itself has ended."""
    for file in _OPEN:
        file.close()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_close_in_child)
