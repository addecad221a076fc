"""Files on a disk: checking a path, replacing a file whole, and keeping it to one writer."""

import errno
import glob
import hashlib
import os
import shutil
import sys
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeAlias

if sys.platform == "win32":
    import msvcrt
else:
    import fcntl

PathLike: TypeAlias = str | os.PathLike[str]

SUFFIXES = (".nc", ".csv")

_LONGEST_NAME = 255  # bytes, on the usual file systems
_HINT = 40  # characters of a name that its helpers repeat: at four bytes each, the rest still fits
_BUSY = "another run is writing to it: wait for that run to end, or choose another name"

_claims: dict[tuple[int, Path], object] = {}  # by process, since a fork copies this but not the locks


def resolve(path: PathLike) -> Path:
    """The absolute path, with links followed."""
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"path = {path!r}: give the name of a file")
    return Path(os.path.realpath(os.path.expanduser(path)))


def _helper(target: Path, ending: str) -> Path:
    """A hidden file beside `target`. Its name is short, and no other target's."""
    digest = hashlib.sha256(os.fsencode(target.name)).hexdigest()[:16]
    return target.with_name(f".{target.name[:_HINT]}.{digest}.{ending}")


def parts(path: PathLike) -> Path:
    """The folder for what an unfinished run keeps beside its output."""
    folder = Path(f"{resolve(path)}.parts")
    return folder if len(os.fsencode(folder.name)) <= _LONGEST_NAME else _helper(resolve(path), "parts")


def _temporary(target: Path) -> Path:
    return _helper(target, f"{os.urandom(4).hex()}.tmp{target.suffix}")


def temporaries(target: Path) -> list[Path]:
    """The temporary files of this target alone."""
    return list(target.parent.glob(glob.escape(_helper(target, "").name) + "????????.tmp*"))


def check_writable(path: PathLike, suffixes: Collection[str] | None = SUFFIXES) -> None:
    """Refuse a path that cannot be written, or that has none of the `suffixes` (None allows any)."""
    target = resolve(path)
    try:
        cause = _obstacle(target, Path(path).suffix.lower(), suffixes)
    except OSError as error:
        cause = f"cannot write there ({error.strerror}): choose another place"
    if cause:
        raise ValueError(f"output = {os.fspath(path)!r}: {cause}")
    if (os.getpid(), target) in _claims or _helper(target, "lock").exists():
        with claim(path):  # which refuses, or else removes the lock that a killed run has left
            pass


def _obstacle(target: Path, suffix: str, suffixes: Collection[str] | None) -> str | None:
    if target.exists() and not target.is_file():
        return f"it is {'a directory' if target.is_dir() else 'not a regular file'}: name a file"
    if suffixes and suffix not in suffixes:
        return f"unknown extension: end the name in {' or '.join(suffixes)}"
    if not target.parent.is_dir():
        return f"there is no directory {target.parent}: create it first"
    if target.exists() and not os.access(target, os.W_OK):
        return "the file is read-only: choose another name"
    probe = _temporary(target)
    probe.touch()
    probe.unlink(missing_ok=True)
    return None


@contextmanager
def writing(path: PathLike) -> Iterator[None]:
    """Reword a failure to write, such as a full disk, in terms of the file that the user named."""
    try:
        yield
    except OSError as error:
        kept = "; the earlier file is unchanged" if os.path.isfile(path) else ""
        cause = error.strerror or error
        if isinstance(error, PermissionError) and parts(path).name in str(error.filename):
            cause = f"{cause} in {parts(path)}, which another user's run may have left"
        raise OSError(error.errno, f"cannot write {path}: {cause}{kept}") from error


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path with the same extension. It replaces `path` only if all went well."""
    target = resolve(path)
    temporary = _temporary(target)
    try:
        with writing(path):
            yield temporary
            sync(temporary)
            with suppress(OSError):
                shutil.copymode(target, temporary)
            rename(temporary, target)
    finally:
        temporary.unlink(missing_ok=True)


def rename(source: Path, target: Path) -> None:
    """Replace `target`, in a way that outlasts a power cut."""
    source.replace(target)
    sync_folder(target.parent)


def sync(path: Path) -> None:
    with path.open("r+b") as file:
        os.fsync(file.fileno())


def sync_folder(folder: Path) -> None:
    with suppress(OSError):  # Windows, and some network file systems, cannot
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def duplicate(source: Path, copy: Path) -> None:
    """Give a file a second name, or copy it where there are no hard links."""
    copy.unlink(missing_ok=True)
    try:
        os.link(source, copy)
    except OSError:
        with atomic(copy) as temporary:
            shutil.copyfile(source, temporary)


@contextmanager
def claim(path: PathLike) -> Iterator[bool]:
    """Be the only writer of a file, or raise ValueError. Yields False if the file system has no locks.

    The lock is the system's, so it ends with its process. It belongs to the process as a whole, and is
    lost if any thread closes the file: so `_claims` is always asked first.
    """
    target = resolve(path)
    key, mine, lock = (os.getpid(), target), object(), _helper(target, "lock")
    refusal = ValueError(f"output = {os.fspath(path)!r}: {_BUSY}")
    if _claims.setdefault(key, mine) is not mine:
        raise refusal
    try:
        try:
            descriptor = _acquire(lock)
        except BlockingIOError:
            raise refusal from None
        except PermissionError:
            remedy = "choose another name, or remove that file if no run is writing"
            raise ValueError(
                f"output = {os.fspath(path)!r}: another user has locked it with {lock}: {remedy}"
            ) from None
        try:
            yield descriptor is not None
        finally:
            if descriptor is not None:
                _release(lock, descriptor)
    finally:
        del _claims[key]


def _lock(descriptor: int) -> None:
    """BlockingIOError means that another process has the lock, and any other OSError that there are none."""
    try:
        if sys.platform == "win32":
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:  # unlike flock, this is not passed on to forked workers, which may outlive a killed run
            fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except PermissionError as error:
        if error.errno == errno.EACCES:
            raise BlockingIOError from None
        raise


def _create(lock: Path) -> int:
    """A new lock file, which every user of the folder may open for writing, as locking it requires."""
    descriptor = os.open(lock, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o666)
    if sys.platform != "win32":
        with suppress(OSError):  # some file systems have no modes
            os.fchmod(descriptor, 0o666)
    return descriptor


def _acquire(lock: Path) -> int | None:
    """The locked file, or None where there are no locks. PermissionError means that it is another user's."""
    while True:
        try:
            descriptor, is_new = _create(lock), True
        except FileExistsError:
            try:
                descriptor, is_new = os.open(lock, os.O_RDWR), False
            except FileNotFoundError:
                if lock.is_symlink():  # which leads nowhere, and would be tried for ever
                    return None
                continue
        except OSError:  # the output cannot be written either, and that error will say why
            return None
        try:
            _lock(descriptor)
        except BlockingIOError:
            os.close(descriptor)
            raise
        except OSError:
            if is_new:
                _release(lock, descriptor)
            else:  # it may be the live lock of a machine that has locks
                os.close(descriptor)
            return None
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(descriptor), lock.stat()):
                return descriptor
        os.close(descriptor)  # its last holder has removed this file meanwhile


def _release(lock: Path, descriptor: int) -> None:
    """The file goes while it is still locked, except on Windows, which removes no open file."""
    if sys.platform == "win32":
        os.close(descriptor)
    with suppress(OSError):
        lock.unlink()
    if sys.platform != "win32":
        os.close(descriptor)
