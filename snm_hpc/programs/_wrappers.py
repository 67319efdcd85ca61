"""Scripts that work in their own folder, as one does that begins with cd "$(dirname "$0")".

Run where it lies, such a script would read the unfilled templates and write among the originals.
So a copy of it runs in the evaluation's directory, and what lies around it is copied with it.
"""

import os
import re
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path, PurePath
from typing import NamedTuple

from snm_hpc._errors import InputError
from snm_hpc.programs._command import Located
from snm_hpc.programs._templates import place_of

# How the shells, Python, Perl, Ruby, Julia, Node, MATLAB, R and Tcl name a script's own path.
_OWN_PATH = (
    r"\$\{?0\b|BASH_SOURCE|__(?:file|FILE|dir|DIR)__|sys\.argv\[0\]|sys\.path\[0\]|FindBin"
    r"|\$(?:Real)?Bin\b|__dirname|mfilename|--file=|info script"
)
_ASSIGNED = re.compile(r"\s*(?:(?:export|readonly|local|my|const|let)\s+)?\$?(\w+)\s*(?:=|<-)")
_SUBSHELL = re.compile(r"(?:\$\(|`)\s*(?:CDPATH=\S*\s+)?cd\b")  # as in HERE=$(cd ... && pwd)
_COMES_BACK = re.compile(r"PWD|[(`]pwd|cd -\s|popd|getcwd")
_CLIMBS = re.compile(r"(?<!\.)\.\.(?!\.)|parent\.parent|parents\[|dirname.*dirname|pardir")
_CHANGE = r"(?:\b(?:cd|pushd|chdir|setwd)\b|\bcwd\s*=)[^;&|]*?"
_JOINED = r"(?:[\s\"')}\]%*.]|parent|resolve|absolute|with_name|joinpath)*[/,(][\s\"')}*/]*"
_MOST_TEXT = 1_000_000  # bytes of a script that are looked at
_MOST_FILES, _MOST_BYTES = 2000, 100_000_000  # around a script, beyond what it names
_OURS = re.compile(r".*\.h5\.\w+|__pycache__|\..*")  # beside a result file, and hidden ones


class Placement(NamedTuple):
    """Where a command's own script runs.

    Attributes:
        words: the command, with the scripts that run as copies named by their places.
        copied: those scripts, by their places.
        surroundings: the folders that they need around them, each with the script's text.
    """

    words: list[str]
    copied: dict[PurePath, Path]
    surroundings: dict[Path, str]


def placed(
    located: Located, home: Path, listed: Sequence[str], private: Collection[str]
) -> Placement:
    """`private` has the names of the templates and the results."""
    placement = Placement(list(located.words), {}, {})
    for index, given in located.paths.items():
        if not (text := _text_of(given)):
            continue
        if private and _names_the_way_to(home, text):
            raise InputError(
                f"{given} changes to the job's folder, where it would read the unfilled templates "
                "and write among the originals; remove that `cd`, and list what it reads in `files`"
            )
        follows_links = re.search("readlink|realpath|resolve|RealBin", text)
        path, top = (
            each.resolve() if follows_links else Path(os.path.normpath(each))
            for each in (given, home)
        )
        is_at_home = path.is_relative_to(top)
        top = top if is_at_home else path.parent
        place = PurePath(path.relative_to(top))
        is_listed = is_at_home and any(place.is_relative_to(place_of(name)) for name in listed)
        imports_one = path.suffix == ".py" and any(_imports(text, name) for name in private)
        # One that is installed elsewhere may have reason to go there, unless it needs our files.
        may_move = is_at_home or (private and not _COMES_BACK.search(text))
        moves = may_move and (imports_one or _works_in_its_folder(text, private))
        if moves or is_listed:
            placement.words[index], placement.copied[place] = f"./{place}", path
        lies_in_one = is_listed and any(place_of(name) in place.parents for name in listed)
        has_its_folder = lies_in_one and not _CLIMBS.search(text)
        if (moves or (is_listed and re.search(_OWN_PATH, text))) and not has_its_folder:
            placement.surroundings[top] = text
    return placement


def surroundings_of(top: Path, text: str) -> Iterator[Path]:
    """What the script names, and as much of the rest as is cheap to copy, the smallest first."""
    sizes = {}
    for path in top.iterdir():
        name = rf"(?<![\w.-]){re.escape(path.name)}(?![\w.-])"
        uses = re.findall(rf"(?:(?<!>)(>)\s*[\"']?(?:\./)?)?{name}", text)
        if uses[:1] == [">"] and path.is_file():  # the script makes it, so this is an old one
            continue
        if uses:
            yield path
        elif not _OURS.fullmatch(path.name):
            sizes[path] = _share_of_the_limit(path)
    total = 0.0
    for path in sorted(sizes, key=sizes.__getitem__):
        if (total := total + sizes[path]) <= 1:
            yield path


def _share_of_the_limit(path: Path) -> float:
    share, waiting = 0.0, [path]
    while waiting and share <= 1:
        path = waiting.pop()
        try:
            share += max(1 / _MOST_FILES, path.stat().st_size / _MOST_BYTES)
            waiting += path.iterdir() if path.is_dir() else []
        except OSError:
            continue
    return share


def _text_of(path: Path) -> str:
    """Without its comments. Empty for a compiled program."""
    try:
        with path.open("rb") as file:
            data = file.read(_MOST_TEXT)
    except OSError:  # one may be allowed to run it, but not to read it
        return ""
    return "" if b"\0" in data else re.sub(r"(?m)^[ \t]*#.*", "#", data.decode(errors="replace"))


def _names_the_way_to(home: Path, text: str) -> bool:
    folders = "|".join(re.escape(str(path)) for path in (home, home.resolve()))
    goes = re.search(rf"(?m)^\s*cd\s+[\"']?(?:{folders})/?[\"']?\s*(?:$|[;&|])", text)
    return bool(goes) and not _COMES_BACK.search(text)


def _imports(text: str, name: str) -> bool:
    """Python looks for a module beside the script, and not in the working directory."""
    module = re.escape(PurePath(name).stem)
    return name.endswith(".py") and bool(re.search(rf"(?m)^\s*(import|from)\b.*\b{module}\b", text))


def _works_in_its_folder(text: str, private: Collection[str]) -> bool:
    """Whether it goes there, or looks there for a template or a result."""
    own_path = _OWN_PATH
    names = "|".join({re.escape(place_of(name).parts[0]) for name in private}) or "(?!)"
    for line in re.split(r"[\n;]", _SUBSHELL.sub("", text)):
        if not re.search(own_path, line):
            continue
        if re.search(rf"{_CHANGE}(?:{own_path})|(?:{own_path}){_JOINED}(?:{names})(?![\w.])", line):
            return True
        if assigned := _ASSIGNED.match(line):
            own_path += rf"|\b{assigned[1]}\b"
    return False
