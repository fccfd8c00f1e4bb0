"""Writing a file whole or not at all."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def _temporary(path: Path) -> Path:
    return path.with_name(f".{path.stem[:40]}-{secrets.token_hex(4)}{path.suffix}")


def _exists(path: Path) -> FileExistsError:
    return FileExistsError(f"{path} exists; choose another name, or ask to overwrite it")


def check_target(path: Path, overwrite: bool) -> None:
    """Refuse a path that cannot or must not be written."""
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder")
    if os.path.lexists(path) and not overwrite:
        raise _exists(path)
    if not path.parent.is_dir():
        raise FileNotFoundError(f"The folder {path.parent} does not exist")
    probe = _temporary(path)
    try:
        probe.touch()
    except OSError as error:
        raise type(error)(f"Cannot write in {path.parent}: {error.strerror}") from None
    probe.unlink()


@contextmanager
def replacing(path: Path, overwrite: bool) -> Iterator[Path]:
    """Yield a path to write, and move that file to ``path`` if all went well."""
    check_target(path, overwrite)
    path = Path(os.path.realpath(path))
    temporary = _temporary(path)
    try:
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        if os.path.lexists(path) and not overwrite:  # Made while we wrote
            raise _exists(path)
        os.replace(temporary, path)
    finally:
        temporary.unlink(missing_ok=True)
