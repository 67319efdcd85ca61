"""Makes the manual's tables of keys, options and statuses from the source.

A page asks for one with `<!-- table: NAME -->` and `<!-- end -->`. The site fills it in as it is
built. `python docs/tables.py` writes it into the page, so that the repository shows it too.
"""

import ast
import inspect
import itertools
import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from pydantic.fields import FieldInfo

from snm_hpc import Status
from snm_hpc.campaign._fields import Section
from snm_hpc.campaign._method_entry import _OWN_KEYS
from snm_hpc.cluster.slurm import _site  # noqa: F401  (defines a Section)
from snm_hpc.solvers._registry import SOLVERS
from solver_options import METHOD_KEYS, Described, description_of

TABLE = re.compile(r"(<!-- table: (.*?) -->\n).*?(<!-- end -->)", re.DOTALL)


def filled(page: str) -> str:
    return TABLE.sub(lambda found: f"{found[1]}\n{_table(*found[2].split())}\n{found[3]}", page)


def sections(base: type[Section] = Section) -> dict[str, type[Section]]:
    """Every model of a job file or a site profile, by name."""
    found: dict[str, type[Section]] = {}
    for section in base.__subclasses__():
        found |= {section.__name__: section} | sections(section)
    return found


def _key_rows(section: type[Section]) -> Iterator[tuple[str, str, str]]:
    """Of the keys that it defines itself, without those that it inherits."""
    for key, meaning in docstrings_in(section).items():
        yield f"`{key}`", _default_of(section.model_fields[key]), meaning


def _table(name: str, *solvers: str) -> str:
    if name == "options":
        return _options(solvers)
    if name == "methods":
        return _markdown(["Key", "Meaning"], [(f"`{key}`", METHOD_KEYS[key]) for key in _OWN_KEYS])
    if name == "statuses":
        rows = [(f"`{Status[member]}`", text) for member, text in docstrings_in(Status).items()]
        return _markdown(["Status", "Meaning"], rows)
    return _markdown(["Key", "Default", "Meaning"], _key_rows(sections()[name]))


def _options(solvers: Sequence[str]) -> str:
    """Solvers that have an option alike share its row."""
    takers: dict[tuple[str, Described], list[str]] = {}
    for solver in solvers:
        for name, option in SOLVERS[solver].options.items():
            default, meaning = description_of(solver, name)
            if option.default is not None:
                default = _spelt(option.default)
            takers.setdefault((name, Described(default, meaning)), []).append(f"`{solver}`")
    names = [name for name, _ in takers]
    rows = [
        (f"`{name}`", *described, "all" if len(some) == len(solvers) else ", ".join(some))
        for (name, described), some in sorted(takers.items(), key=lambda x: names.index(x[0][0]))
    ]
    return _markdown(["Option", "Default", "Meaning", "Solvers"], rows)


def docstrings_in(owner: type) -> dict[str, str]:
    """The text below each attribute. Pydantic could read it too, but would at every start."""
    (definition,) = ast.parse(textwrap.dedent(inspect.getsource(owner))).body
    assert isinstance(definition, ast.ClassDef)
    found = {}
    for statement, following in itertools.pairwise([*definition.body, None]):
        match statement:
            case ast.AnnAssign(target=ast.Name(id=name)) | ast.Assign(targets=[ast.Name(id=name)]):
                match following:
                    case ast.Expr(value=ast.Constant(value=str(text))):
                        found[name] = " ".join(text.split())
                    case _:
                        raise LookupError(f"{owner.__name__}.{name} needs a docstring below it")
    return found


def _default_of(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    return _spelt(field.default) if isinstance(field.default, str | int | float) else ""


def _spelt(value: object) -> str:
    """As in a job file."""
    text = f"{value:g}".replace("e-0", "e-") if isinstance(value, float) else str(value).lower()
    return f"`{text}`"


def _markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Without the columns that say nothing."""
    columns = [each for each in zip(header, *rows, strict=True) if set(each[1:]) - {"", "all"}]
    lines = [[cell.replace("|", r"\|") for cell in row] for row in zip(*columns, strict=True)]
    lines.insert(1, ["---"] * len(columns))
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


if __name__ == "__main__":
    for path in Path(__file__).parent.glob("reference/*.md"):
        path.write_text(filled(path.read_text("utf-8")), "utf-8")
