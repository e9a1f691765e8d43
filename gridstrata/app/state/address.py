"""A value as the text of the page's address, and back. Of an address with faults, all that is valid is kept."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, fields, replace
from functools import partial
from urllib.parse import urlencode

from ...engine.driver.options import OPTIONS
from ...engine.schemes.registry import find
from ...network.changes import Change
from ...network.errors import InputError
from ...network.fields import Field
from ...views.scene import Scene
from .changes import MOST_CHANGES, changes_from, changes_text, with_source
from .scenes import GIVEN
from .settings import Settings, Split
from .workspace import Workspace

LOOKS = {"view": "partitioned", "theme": "light"}  # these are in the address too, with their defaults
SPLIT_KEYS = tuple(each.name for each in fields(Split))
Step = Callable[[Settings], Settings]


def query_of(value: Settings, **looks: str) -> str:
    given = {"case": None if value.case == GIVEN else value.case, **asdict(value.split)}
    given |= {"changes": changes_text(value.changes) or None, **dict(value.options)}
    given |= {name: text for name, text in looks.items() if text != LOOKS[name]}
    return "?" + urlencode({name: text for name, text in given.items() if text is not None}, safe=":,/")


def read_query(query: Mapping[str, str], usual_case: str, workspace: Workspace) -> tuple[Settings, Scene, list[str]]:
    """The value, its scene, and why each part that was left out was. This is slow, and changes nothing."""
    changes, problems = changes_from(query.get("changes", ""))
    steps: list[Step] = [partial(_with_split, key, query[key]) for key in ("by", *SPLIT_KEYS) if query.get(key)]
    steps += [partial(_with_change, with_source(change, workspace.loaded)) for change in changes[: MOST_CHANGES + 1]]
    scenes: dict[Settings, Scene] = {}

    def build(value: Settings) -> None:
        scenes[value] = workspace.build_scene(value, scenes.get(value.unchanged))

    value = Settings(query.get("case") or usual_case)
    try:
        build(value := _all_of(value, steps))
    except InputError:
        try:
            build(value := Settings(value.case))
        except InputError as error:
            # Another network's partitions and changes would mean something else on this one.
            problems.append(f"{error}{' Its partitions and changes are left out with it.' * bool(steps)}")
            build(value := Settings(usual_case))
        else:
            value = _valid_of(value, steps, build, problems)
    return _with_options(value, query, problems), scenes[value], list(dict.fromkeys(problems))


def _with_options(value: Settings, query: Mapping[str, str], problems: list[str]) -> Settings:
    scheme: list[Step] = [lambda value: value.with_options(scheme=query.get("scheme"))]
    value = _valid_of(value, scheme, Settings.checked_options, problems)
    known = OPTIONS | find(value.keywords()["scheme"]).parameters
    # Whether some options suit a scheme depends on what it shares.
    names = sorted((name for name in known if query.get(name) and name != "scheme"), key=lambda name: name != "share")
    steps: list[Step] = [partial(Settings.with_options, **{name: known[name].read(query[name])}) for name in names]
    if strangers := [name for name in query if name not in (*known, *SPLIT_KEYS, *LOOKS, "case", "changes")]:
        # A proxy or Bokeh may add keys of its own, which have marks that ours never begin with or hold.
        named = [name[:40] for name in strangers if name.isidentifier() and not name.startswith(("_", "utm_"))]
        problems += [f"There is no setting {name!r}." for name in named[:5]]
    return _valid_of(value, steps, Settings.checked_options, problems)


def _all_of(value: Settings, steps: list[Step]) -> Settings:
    for step in steps:
        value = step(value)
    return value


def _valid_of(value: Settings, steps: list[Step], check: Callable[[Settings], object], problems: list[str]) -> Settings:
    for step in steps:
        try:
            check(tried := step(value))
            value = tried
        except InputError as error:
            problems.append(str(error))
    return value


def _with_split(key: str, text: str, value: Settings) -> Settings:
    is_text = key in ("by", "moved")
    given = (None if text == "own" else text) if is_text else Field(kind=int).read(text)
    return replace(value, split=replace(value.split, **{key: given}))  # type: ignore[arg-type]


def _with_change(change: Change, value: Settings) -> Settings:
    return replace(value, changes=(*value.changes, change))
