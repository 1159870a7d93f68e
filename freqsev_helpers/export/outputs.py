"""Publishing a command's files: all of them or none, and never over a file that freqsev did not write.

A folder of outputs holds a record of what was written there, with each file's checksum. Only a file that
still matches its record is ever replaced or removed.
"""

import contextlib
import hashlib
import itertools
import json
import os
import shutil
import signal
import threading
from collections.abc import Collection, Iterator
from pathlib import Path, PurePosixPath

from ..errors import InputError, listing

RECORD = ".freqsev.json"
Record = dict[str, list[str]]  # each file's path within the folder, and the checksums that it may have


@contextlib.contextmanager
def staging(out: Path, names: Collection[str]) -> Iterator[Path]:
    """An empty folder to write in, on the same disk as ``out``, once ``names`` are known to be free there."""
    if out.exists() and not out.is_dir():
        raise InputError(f"{out} is a file. Give a folder for the outputs.")
    _refuse_others_files(out, names, read_record(out))
    created = [folder for folder in (out, *out.parents) if not folder.exists()]
    out.mkdir(parents=True, exist_ok=True)
    try:
        with _scratch_folder(out) as folder:
            (stage := folder / "new").mkdir()
            yield stage
    finally:
        _remove_if_empty(created)


def publish(stage: Path, out: Path) -> list[str]:
    """Move the staged files into ``out``, in place of earlier ones. Returns remarks for the user."""
    old = read_record(out)
    files = sorted(path for path in stage.rglob("*") if path.is_file())
    new = {path.relative_to(stage).as_posix(): [_checksum(path)] for path in files}
    _refuse_others_files(out, new, old)
    folders = {name.split("/")[0] for name in new}
    outdated = [name for name in old if name.split("/")[0] in folders and (out / name).is_file()]
    moves, remarks = [], []
    for name in outdated:
        if _checksum(out / name) in old[name]:
            moves.append((out / name, stage.with_name("old") / name))
        elif name in new:
            moves.append((out / name, kept := _free_name(out / name)))
            remarks.append(f"You had changed {name}, so your version is kept as {kept.name}.")
    moves += [(stage / name, out / name) for name in new]
    others = {name: sums for name, sums in old.items() if name.split("/")[0] not in folders}
    with _uninterrupted():
        # Record both versions of each file first, so that after a power cut either counts as ours.
        _write_record(stage, out, old | {name: old.get(name, []) + sums for name, sums in new.items()})
        try:
            _move_all(moves)
        except OSError:
            _write_record(stage, out, old)
            raise
        _write_record(stage, out, others | new)
    emptied = {out / folder for name in outdated for folder in PurePosixPath(name).parents[:-1]}
    _remove_if_empty(sorted(emptied, reverse=True))
    if left := sorted({name.split("/")[0] for name in others if (out / name).exists()}):
        remarks.append(f"Left as an earlier run wrote them: {listing(left)}.")
    return remarks


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write to, which takes the place of ``path`` only once it is whole."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with _scratch_folder(path.parent) as folder:
        yield folder / path.name
        (folder / path.name).replace(path)


@contextlib.contextmanager
def _scratch_folder(parent: Path) -> Iterator[Path]:
    """A folder for the time of the work, with the permissions of any other made in ``parent``.

    ``tempfile`` makes its folders with mode 0o700. On Windows that is an owner-only access list, which files
    inherit and keep when they are moved out (CPython gh-118486), so that colleagues could not open them.
    """
    (folder := parent / f".freqsev-{os.urandom(6).hex()}").mkdir()
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _refuse_others_files(out: Path, names: Collection[str], record: Record) -> None:
    def is_taken(name: str) -> bool:
        path, folders = out / name, [out / folder for folder in PurePosixPath(name).parents[:-1]]
        is_ours = name in record and path.is_file()
        blocked = any(folder.exists() and not folder.is_dir() for folder in folders)
        return blocked or path.is_symlink() or (path.exists() and not is_ours)

    if taken := list(filter(is_taken, names)):
        raise InputError(
            f"{out} holds {listing(taken)}, which freqsev did not write there and will not replace. "
            "Choose another folder for the outputs, or move what is in the way."
        )


def read_record(out: Path) -> Record:
    """The record of a folder. Without a readable one, nothing in the folder counts as ours."""
    try:
        files = json.loads((out / RECORD).read_bytes())["files"]
        inside = {name for name in files if (out / name).resolve().is_relative_to(out.resolve())}
        return {name: list(sums) for name, sums in files.items() if name in inside}
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return {}


def _write_record(stage: Path, out: Path, record: Record) -> None:
    draft = stage.with_name(RECORD)
    draft.write_text(json.dumps({"format": 1, "files": record}, indent=0), encoding="utf-8")
    draft.replace(out / RECORD)


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _free_name(path: Path) -> Path:
    names = (path.with_stem(f"{path.stem}-yours-{number}") for number in itertools.count(1))
    return next(name for name in names if not name.exists())


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    """Make every move or, if one fails (as when Excel holds a file), undo those made."""
    with contextlib.ExitStack() as undo:
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            source.replace(target)
            undo.callback(target.replace, source)
        undo.pop_all()


def _remove_if_empty(folders: list[Path]) -> None:
    for folder in folders:
        with contextlib.suppress(OSError):
            folder.rmdir()


@contextlib.contextmanager
def _uninterrupted() -> Iterator[None]:
    """Ignore Ctrl-C for the moment that it takes to rename the files."""
    with contextlib.ExitStack() as restore:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                restore.callback(signal.signal, number, signal.signal(number, signal.SIG_IGN))
        yield
