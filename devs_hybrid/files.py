"""Writing files whole or not at all, and never over one that must be kept."""

import os
import secrets
import shutil
import sys
import tempfile
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .errors import ModelError

PathLike = str | os.PathLike[str]
PLOT_SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg", ".eps")
_MOST_LINKS = 40  # in a chain of symbolic links, as in Linux


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which takes the place of `path` if the block succeeds.

    A stream such as /dev/stdout, a pipe or a device cannot be replaced, and is written to.
    """
    given = _as_path(path)
    with _explained(given):
        if (descriptor := _descriptor(given)) is not None or _is_device(given):
            with tempfile.TemporaryDirectory() as folder:
                yield (scratch := Path(folder, f"scratch{given.suffix}"))
                _send(scratch, given if descriptor is None else descriptor)
            return
        _check_unprotected(given)
        target = Path(os.path.realpath(given))
        scratch = target.parent / f".{secrets.token_hex(8)}{given.suffix}"
        try:
            yield scratch
            if target.is_file():
                shutil.copymode(target, scratch)
            os.replace(scratch, target)
        finally:
            scratch.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text, with line ends as given."""
    with replacing(path) as scratch:
        scratch.write_bytes(text.encode("utf-8"))


def check_writable(path: PathLike, suffixes: tuple[str, ...] = ()) -> Path:
    """Refuse a hopeless path before long work is done for it. With `suffixes`, it must end in one of them."""
    target = _as_path(path)
    if suffixes and target.suffix.lower() not in suffixes:
        raise ModelError(f"cannot write {target}: its name ends in {', '.join(suffixes[:-1])} or {suffixes[-1]}")
    with _explained(target):
        if target.is_dir() or not target.parent.is_dir():
            problem = "it is a folder" if target.is_dir() else f"there is no folder {target.parent}"
            raise ModelError(f"cannot write {target}: {problem}; name a file in a writable folder")
        if _descriptor(target) is None and not _is_device(target):
            _check_unprotected(target)
            tempfile.TemporaryFile(dir=os.path.dirname(os.path.realpath(target))).close()
    return target


def check_distinct(outputs: Iterable[PathLike], inputs: Iterable[PathLike]) -> None:
    """Refuse to write one file twice, or over one that was read, under whatever name."""
    read, written = set(map(_identity, inputs)), set()
    for path in map(Path, outputs):
        if _is_device(path):
            continue
        if (identity := _identity(path)) in read:
            raise ModelError(f"cannot write {path}: the model is read from it; name another file")
        if identity in written and _descriptor(path) is None:
            raise ModelError(f"{path} is named twice; give each output a file of its own")
        written.add(identity)


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise ModelError(
            f"cannot write {path}: {error.strerror or error}; name a file in a writable folder with room for it"
        ) from None


def _check_unprotected(path: Path) -> None:
    """Replacing a file needs no right to the file itself, and an administrator has every right. So ask its mode."""
    if path.is_file() and not (path.stat().st_mode & 0o222 and os.access(path, os.W_OK)):
        raise ModelError(f"cannot write {path}: it is write-protected; name another file, or allow writing to it")


def _identity(path: PathLike) -> Hashable:
    with suppress(OSError, ValueError):
        if (status := os.stat(path)).st_ino:  # some file systems number no files
            return status.st_dev, status.st_ino
    return os.path.normcase(os.path.realpath(path))


def _is_device(path: Path) -> bool:
    return path.exists() and not path.is_file() and not path.is_dir()


def _descriptor(path: Path) -> int | None:
    """The open stream of this process that a path stands for, as /dev/fd/3 does, or a file behind `>>`."""
    with suppress(OSError):
        status, link = path.stat(), path
        for _ in range(_MOST_LINKS):
            if link.name.isdecimal() and os.path.realpath(link.parent) == os.path.realpath("/dev/fd"):
                return int(link.name)
            if link.is_symlink():
                link = link.parent / link.readlink()
        return next((stream for stream in (1, 2) if status.st_ino and os.path.samestat(status, os.fstat(stream))), None)
    return None


def _send(scratch: Path, target: Path | int) -> None:
    """A descriptor is written where it stands, since opening its file again would empty it."""
    with suppress(BrokenPipeError):  # a reader such as `head` has all that it wants
        for stream in filter(None, (sys.stdout, sys.stderr)):
            stream.flush()
        with scratch.open("rb") as source, open(target, "wb", closefd=isinstance(target, Path)) as sink:
            shutil.copyfileobj(source, sink)


def _as_path(path: object) -> Path:
    if not isinstance(path, (str, os.PathLike)):
        raise ModelError(f"expected the name of a file, not {path!r}")
    return Path(path)
