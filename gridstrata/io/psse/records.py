"""Split a PSS/E .raw file of revision 29 to 35 into records with named fields."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from math import ceil, isfinite

from ...network.errors import InputError

REVISIONS = range(29, 36)
WORD = re.compile(r"""\s*(?:'((?:[^']|'')*)'?|"([^"]*)"?|([^\s,/'"]*))\s*(,?)""")
NUMBER = re.compile(r"[-+.\dEeDd]+")
HEADER = ("ic", "sbase", "rev", "xfrrat", "nxfrat")
# As in "PSS/E-29.0", "PSS(R)E-33.4" or "PSS(tm)E-30".
IN_COMMENT = re.compile(r"PSS\W*(?:R|tm)?\W*E\W+(\d\d)\b", re.IGNORECASE)
OWNERS = "o1 f1 o2 f2 o3 f3 o4 f4"
RATES = " ".join(f"rate{number}" for number in range(2, 13))
# A field named _ has no bearing on an optimal power flow: an owner, a control's band, data for faults or dynamics.
LINE = "i j _ r x b {ratings} gi bi gj bj status _ _ " + OWNERS
WINDING = "windv nomv angle {ratings} cod _ {node} rma rmi _ _ _ table _ _ _"
CONVERTER = "i bridges _ least_angle r x" + " _" * 10 + " {node} xcap"


@dataclass(frozen=True)
class Record:
    line: int
    fields: dict[str, str]
    words: list[str]

    def __call__(self, name: str, default: float = 0.0) -> float:
        """A field's number. One that is left out has its default."""
        return self.number(self.fields.get(name, ""), name, default)

    def number(self, word: str, name: str, default: float = 0.0) -> float:
        try:
            value = float(word.upper().replace("D", "E")) if word.strip() else default
        except ValueError:
            value = float("nan")
        if not isfinite(value):
            raise InputError(f"Line {self.line}: {name.upper()} is {word[:30]!r}, which is not a number.")
        return value

    def bus(self, name: str = "i") -> int:
        """A minus marks the metered end."""
        return abs(int(self(name)))


@dataclass
class RawFile:
    base_mva: float
    revision: int
    transformers_rate_current: bool
    lines_rate_current: bool
    sections: dict[str, list[list[Record]]] = field(default_factory=dict)  # an element may take several lines
    unknown: list[str] = field(default_factory=list)


def revision_of(text: str) -> int | None:
    """None unless the text begins as a .raw file of a known revision."""
    first = next((line for line in text[:5000].split("\n") if not line.startswith("@!")), "")
    header = _words(first)
    if len(header) < 2 or header[0] not in ("0", ""):
        return None
    stated = header[2] if len(header) > 2 and header[2] else match[1] if (match := IN_COMMENT.search(first)) else ""
    if stated:
        return int(stated) if stated.isdecimal() and len(stated) == 2 and int(stated) in REVISIONS else None
    # Revisions before 31 need state none. Their buses have a shunt where later ones have an area and a zone.
    first_bus = _words([*text[:5000].split("\n"), "", "", ""][3])
    return 30 if len(first_bus) == 11 else 33


def parse_raw(text: str, revision: int) -> RawFile:
    lines = ((number, line) for number, line in enumerate(text.split("\n"), 1) if not line.startswith("@!"))
    number, first = next(lines)
    header = Record(number, dict(zip(HEADER, _words(first), strict=False)), [])
    raw = RawFile(header("sbase", 100.0), revision, header("xfrrat") > 0, header("nxfrat") > 0)
    next(lines, None), next(lines, None)
    rows = ((number, words) for number, line in lines if (words := _words(line)))

    def record(number: int, words: list[str], section: str, names: str | None) -> Record:
        keys = (names or "").split()
        if names is not None and any(words[len(keys) :]):
            raw.unknown.append(f"fields after the {len(keys)}th in the {section} data")
        return Record(number, dict(zip(keys, words, strict=False)), words)

    sections = iter(_layout(revision).items())
    section, forms = next(sections)
    is_system_wide = False
    for number, words in rows:
        if words[0].upper() == "Q":
            break
        if section == "bus" and not raw.sections and (words[0][:1].isalpha() or (revision > 33 and words == ["0"])):
            # Settings for PSS/E's own solver, and their end.
            is_system_wide = words != ["0"]
        elif words[0] == "0" and not any(words[1:]):
            section, forms = next(sections, ("last", list[str | None]([None])))
        elif is_system_wide:
            raise InputError(f"Line {number}: the system-wide data do not end with a line of 0.")
        else:
            names = forms[0]
            if section == "switched shunt" and revision <= 30:
                names = _early_switched_shunt(words, revision)
            element = [record(number, words, section, names)]
            for names in _further(section, forms, element[0]):
                element.append(record(*_next(rows, section), section, names))
            while section == "impedance correction" and revision > 33 and not _ends_table(element[-1]):
                element.append(record(*_next(rows, section), section, None))
            raw.sections.setdefault(section, []).append(element)
            if section == "substation":
                break
    else:
        if section in ("bus", "load", "fixed shunt", "generator", "branch", "transformer"):
            raise InputError(f"The file ends within its {section} data: it is cut short.")
    raw.unknown += ["the data after the last known section"] * ("last" in raw.sections)
    return raw


def _early_switched_shunt(words: list[str], revision: int) -> str:
    """BINIT follows a name: the sixth field in revision 29, the seventh in 30. A file need not state its revision."""
    is_named_early = [NUMBER.fullmatch(word) is not None for word in words[5:7]] == [False, True]
    return "i _ _ _ _ _" + " _" * (revision == 30 and not is_named_early) + " binit" + _blocks(revision)


def _blocks(revision: int) -> str:
    """A switched shunt has up to eight, each with its steps and the MVAr of one. From revision 35 each has a status."""
    return "".join(f" s{k}" * (revision > 34) + f" n{k} b{k}" for k in range(1, 9)) + " _" * (1 if revision > 34 else 9)


def _next(rows: Iterator[tuple[int, list[str]]], section: str) -> tuple[int, list[str]]:
    if (row := next(rows, None)) is None:
        raise InputError(f"The file ends within its {section} data: it is cut short.")
    return row


def _ends_table(record: Record) -> bool:
    return not any(record.number(word, "a factor") for word in record.words[-3:])


def _further(section: str, forms: list[str | None], first: Record) -> list[str | None]:
    if section == "transformer":
        return forms[1 : 5 if first("k") else 4]
    if section == "multi-terminal DC":
        return [None] * min(int(first("converters") + first("buses") + first("links")), 1000)
    if section == "GNE device":
        # After its buses come the counts of its real, whole and text values, which follow ten to a line.
        counts = first.words[3 + max(int(first("terminals", 1)), 0) :][:3]
        lines = sum(ceil(first.number(word, "a count") / 10) for word in counts)
        return ["status _ _", *[None] * min(lines, 1000)]
    return forms[1:]


def _layout(revision: int) -> dict[str, list[str | None]]:
    """Each section in its order, with the fields of each line of its elements."""
    ratings, node = f"rate {RATES}" if revision > 33 else "rate rate2 rate3", "_" * (revision > 34)
    owners = OWNERS.replace("o", "_").replace("f", "_")
    winding = WINDING.format(ratings=ratings, node=node) + " _" * (revision == 34)
    converter = CONVERTER.format(node=node) + " _" * (revision == 34)
    vsc = "i type mode dcset acset aloss bloss minloss _ _ _ maxq minq _ _ _"
    bus = (
        "i name kv type gl bl area zone vm va _" if revision <= 30 else "i name kv type area zone _ vm va high low _ _"
    )
    switched = "i _ _ _ _ _ _ binit" if revision < 32 else f"i {node} _ _ status _ _ _ {node} _ _ binit"
    layout: dict[str, list[str | None]] = {
        "bus": [bus],
        "load": ["i _ status _ _ pl ql ip iq yp yq _ _ _ dgenp dgenq dgenm _"],
        "fixed shunt": ["i _ status gl bl"],
        "generator": [f"i _ pg qg qt qb vs _ {node} mbase _ _ _ _ _ status _ pt pb {node} {owners} wmod wpf _"],
        "branch": [LINE.format(ratings="_ " * (revision > 33) + ratings)],
        "system switching device": [f"i j _ x {ratings} status _ _ _ _"],
        "transformer": [
            f"i j k _ cw cz cm mag1 mag2 _ name status {owners} _ zcod",
            "r1 x1 s1 r2 x2 s2 r3 x3 s3 vm va",
            *[winding] * 3,
        ],
        "area": [None],
        "two-terminal DC": ["name mdc rdc setvl vschd _ rcomp _ _ _ _ _", converter, converter],
        "VSC DC": [f"name mdc rdc {owners}", vsc, vsc],
        "switched shunt": [switched + _blocks(revision)],
        "impedance correction": [None],
        "multi-terminal DC": ["name converters buses links mdc _ _ _"],
        **{name: [None] for name in ("multi-section line", "zone", "inter-area transfer", "owner")},
        "FACTS device": ["name i j mode _ _ _ shmx" + " _" * 16],
    }
    if revision > 30:
        layout["switched shunt"] = layout.pop("switched shunt")
        layout |= {
            "GNE device": ["name _ terminals" + " _" * 70],
            "induction machine": ["i _ status" + " _" * 32],
            "substation": [None],
        }
    absent = ["fixed shunt"] * (revision <= 30) + ["system switching device"] * (revision < 34)
    return {name: forms for name, forms in layout.items() if name not in absent}


def _words(line: str) -> list[str]:
    """Commas or blanks part the fields, two commas leave one out, and a slash begins a comment."""
    words, position = list[str](), 0
    while True:
        match = WORD.match(line, position)
        assert match is not None
        if match.end() == position or not match[0].strip():
            return words
        words.append(((match[1] or "").replace("''", "'") or match[2] or match[3] or "").strip())
        position = match.end()
