"""`snm-hpc best --files`: the filled templates and kept files of each best evaluation."""

import contextlib
import filecmp
import re
import shutil
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from snm_hpc._errors import InputError
from snm_hpc._words import counted, listed
from snm_hpc.analysis._best import UNDER_WAY, Best
from snm_hpc.evaluation._kept_files import TEMPLATES, WRITTEN
from snm_hpc.store._results import kept_files_of

_LONGEST_NAME = 200  # bytes
_AS_FILLED = ".as-filled"  # ends the name of a template that the program rewrote and that is kept


def write_files(points: list[Best], directory: Path) -> list[str]:
    """Writes all or nothing, and replaces no file. Returns a sentence for each function."""
    own = [best for best in points if not best.function.is_built_in]
    try:
        directory.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".snm-hpc-", dir=directory) as name:
            draft, sentences = Path(name), []
            for best, folder in zip(own, _folder_names(own), strict=True):
                if count := _unpack(best, draft / folder):
                    what = f"{counted(count, 'file')} of the best evaluation"
                    sentences.append(f"{best.key.function}: {what} in {directory / folder}")
                else:
                    sentences.append(f"{best.key.function}: no files, {_why_none(best)}.")
            _publish(draft, directory)
    except (OSError, zipfile.BadZipFile) as error:
        raise InputError(f"cannot write the files in {directory}: {error}") from error
    return sentences or ["There are no files: no function of your own has a best point."]


def _why_none(best: Best) -> str:
    function = best.campaign.job.functions.get(best.key.function)
    if function and not (function.templates or function.keep):
        return "since it has neither `templates` nor `keep`"
    return "since its run is still under way" if best.status == UNDER_WAY else "as none were stored"


def _folder_names(points: list[Best]) -> Iterator[str]:
    """Each function's name, without what would lead elsewhere, and no two alike in any case."""
    taken = set[str]()
    for best in points:
        function, n = best.key[:2]
        stem = re.sub(r"[/\\\x00-\x1f]|^\.", "_", function) or "_"
        stem = stem.encode(errors="replace")[:_LONGEST_NAME].decode(errors="ignore")
        name = stem = stem + f"-n{n}" * (len(best.campaign.dimensions[function]) > 1)
        copies = 1
        while name.casefold() in taken:
            copies += 1
            name = f"{stem}-{copies}"
        taken.add(name.casefold())
        yield name


def _unpack(best: Best, folder: Path) -> int:
    with _archive_of(best, folder.parent) as archive:
        members = (
            [member for member in archive.infolist() if not member.is_dir()] if archive else []
        )
        names = {member.filename for member in members}
        for member in members:
            assert archive is not None
            kind, _, place = member.filename.partition("/")
            if PurePosixPath(place).is_absolute() or ".." in PurePosixPath(place).parts:
                raise zipfile.BadZipFile(f"the stored name {place!r} leads out of its folder")
            if kind == TEMPLATES and f"{WRITTEN}/{place}" in names:
                if archive.getinfo(f"{WRITTEN}/{place}").CRC == member.CRC:
                    continue
                place += _AS_FILLED
            (folder / place).parent.mkdir(parents=True, exist_ok=True)
            with archive.open(member) as source, (folder / place).open("wb") as target:
                shutil.copyfileobj(source, target)
    return len(_files_in(folder))


@contextlib.contextmanager
def _archive_of(best: Best, scratch: Path) -> Iterator[zipfile.ZipFile | None]:
    with tempfile.TemporaryFile(dir=scratch) as copy:
        if best.status == UNDER_WAY:
            path = best.campaign.unfinished[best.key].archive()
            with contextlib.suppress(FileNotFoundError), path.open("rb") as source:
                shutil.copyfileobj(source, copy)
        else:
            copy.writelines(kept_files_of(best.campaign.results, best.key))
        yield zipfile.ZipFile(copy) if copy.tell() else None


def _files_in(folder: Path) -> list[Path]:
    return sorted(path.relative_to(folder) for path in folder.rglob("*") if path.is_file())


def _publish(draft: Path, directory: Path) -> None:
    """A file that is already there, byte for byte, is left alone."""
    new = [
        place
        for place in _files_in(draft)
        if not (
            (directory / place).is_file() and filecmp.cmp(draft / place, directory / place, False)
        )
    ]
    in_the_way = {
        directory / part
        for place in new
        for part in (place, *place.parents[:-1])
        if (directory / part).is_symlink()
        or ((directory / part).exists() and (part == place or not (directory / part).is_dir()))
    }
    if in_the_way:
        raise InputError(
            f"--files would replace {listed(sorted(map(str, in_the_way)), 5)}, so nothing was "
            "written; choose another directory, or move away what is there"
        )
    for place in new:
        (directory / place).parent.mkdir(parents=True, exist_ok=True)
        (draft / place).rename(directory / place)
