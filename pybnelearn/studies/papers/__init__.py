"""The papers' tables and figures, as data. Reading them needs no torch.

`PAPER.toml` holds a paper's `citation` and the settings that its studies share, and `PAPER/table-1.toml` is the study
`PAPER-table-1`. A study has a `title`, perhaps a `note`, its `measures`, its `methods`, further settings, and
`[[cases]]`, each with settings of its own. The most particular setting holds.

| Setting | Meaning |
|---|---|
| `game` | A name from the catalog; or from `[games]`, where `from` names the catalog's |
| `options.KEY`, `steps`, `seeds` | For the paper's methods. With no seeds, the case is not run. |
| `time_limit` | For `auto`, which gets one seed |
| `sizes` | Types, auctions and bids, for the measures that try a grid of bids |
| `bidder` | The class that is measured. Otherwise the figure is the largest of any class. |
| `published.METHOD` | In a case: a text for each measure, as the paper prints it, or "" where it gives no number |
| `vary.KEY` | In a case: a list of values. Each combination is a case. |
| `quick.KEY`, `full.KEY`, `games.NAME.KEY`, `method.NAME.KEY` | A setting for that scale, game or method alone |
| Any other key | An override of the game |
"""

import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from importlib.resources import files
from itertools import product
from typing import Any

from pybnelearn import checks

SCALES = ("quick", "full")

_FOLDER = files(__name__)
_PAPERS = ("npga", "combinatorial", "smooth", "approx", "soda")
_SECTIONS = (*SCALES, "games", "method", "vary", "published")

Settings = dict[str, Any]


@dataclass(frozen=True)
class Entry:
    """One method in one case. `cells` tell the case from the study's others, and `settings` are all that hold."""

    cells: Settings
    method: str
    settings: Settings
    published: Mapping[str, str]


@dataclass(frozen=True)
class Study:
    """A table or figure of a paper. `layers` are the paper's settings and its own, under dotted keys."""

    name: str
    citation: str
    title: str
    note: str
    measures: list[str]
    methods: list[str]
    layers: tuple[Settings, ...]
    cases: list[Settings]

    def entries(self, scale: str) -> Iterator[Entry]:
        """Each method in each case, at this scale."""
        for case, method in product(self._cases(scale), self.methods):
            cells = {key.removeprefix("options."): value for key, value in _selected(case, []).items()}
            game = case.get("game") or self.layers[-1]["game"]
            chosen = [scale, f"games.{game}", f"method.{method}"]
            layers = (_selected(layer, chosen) for layer in (*self.layers, case))
            settings = {key: value for layer in layers for key, value in layer.items()}
            figures = case.get(f"published.{method}", [""] * len(self.measures))
            yield Entry(cells, method, settings, dict(zip(self.measures, figures, strict=True)))

    def _cases(self, scale: str) -> Iterator[Settings]:
        for case in self.cases:
            vary = under(case, "vary") | under(case, f"{scale}.vary")
            for values in product(*vary.values()):
                yield case | dict(zip(vary, values, strict=True))


def names() -> list[str]:
    """The studies' names, paper by paper, with tables before figures."""
    return [f"{paper}-{stem}" for paper in _PAPERS for stem in sorted(_stems(paper), key=_place)]


def _stems(paper: str) -> list[str]:
    entries = (_FOLDER / paper).iterdir()
    return [each.name.removesuffix(".toml") for each in entries if each.name.endswith(".toml")]


def _place(stem: str) -> tuple[bool, bool, int]:
    kind, _, number = stem.partition("-")
    return kind != "table", number.startswith("s"), int(number.removeprefix("s"))


def load(name: str) -> Study:
    """The study with this name."""
    name = checks.choice("a table or figure of the papers", name, names())
    paper, _, stem = name.partition("-")
    shared, own = (
        tomllib.loads(path.read_text(encoding="utf-8"))
        for path in (_FOLDER / f"{paper}.toml", _FOLDER / paper / f"{stem}.toml")
    )
    words = shared.pop("citation"), own.pop("title"), " ".join(own.pop("note", "").split())
    measures, methods, cases = own.pop("measures"), own.pop("methods"), own.pop("cases")
    return Study(name, *words, measures, methods, (_flat(shared), _flat(own)), list(map(_flat, cases)))


def under(settings: Settings, section: str) -> Settings:
    """The settings in a section, without its name."""
    start = f"{section}."
    return {key.removeprefix(start): value for key, value in settings.items() if key.startswith(start)}


def _selected(settings: Settings, chosen: list[str]) -> Settings:
    """The settings outside all sections, and over them those in the chosen ones."""
    selected = {key: value for key, value in settings.items() if key.partition(".")[0] not in _SECTIONS}
    for section in chosen:
        if inner := under(settings, section):
            selected |= _selected(inner, chosen)
    return selected


def _flat(table: Settings) -> Settings:
    flat: Settings = {}
    for key, value in table.items():
        inner = _flat(value) if isinstance(value, dict) else None
        flat |= {key: value} if inner is None else {f"{key}.{name}": each for name, each in inner.items()}
    return flat
