"""The forms of one page: a part's plain fields, and a form for each device inside it."""

from collections.abc import Iterator
from typing import Any

from django.http import QueryDict

from marketsite.market import limits
from marketsite.market.arrays import Json
from marketsite.market.errors import InputError, Path, Problem
from marketsite.market.fields import NAMED_LISTS, Part
from marketsite.scenarios.editors.forms import EditorForm, inner_parts
from marketsite.scenarios.editors.frame import Frame

NEW_ENTRY = "__number__"
SUMMARIES = {
    "transformer": "Joins the feeders to the medium-voltage grid.",
    "battery": "Stores surplus for later.",
    "appliances": "Jobs that may be put off or interrupted. Their load is on top of the demand.",
    "air_conditioner": "Cools one room between two times. Its load is on top of the demand.",
    "generator": "A fuelled unit, either off or between its two powers.",
    "responsive_load": "Use that grows when energy is cheap. The demand includes half of it.",
    "flexible_loads": "Cars, heat pumps and water heaters, which steering may run earlier or "
    "later. Their use is on top of the demand.",
    "forecast": "How far the series may be off, and the ratings that cap their variations.",
}


class Devices:
    """One key of a part: a device that it may have, or a list of them.

    The page sends the key once for each device that is present, with that device's number.
    """

    def __init__(
        self,
        key: str,
        title: str,
        kind: type[Part],
        is_list: bool,
        frame: Frame,
        stored: Any,
        data: QueryDict | None,
    ) -> None:
        self.key, self.title, self.kind, self.is_list, self.frame = key, title, kind, is_list, frame
        self.noun, self.summary = NAMED_LISTS.get(key, "entry"), SUMMARIES.get(key, "")
        devices = stored if isinstance(stored, list) else [] if stored is None else [stored]
        self.stored = {str(number): device for number, device in enumerate(devices)}
        numbers = list(self.stored if data is None else dict.fromkeys(data.getlist(key)))
        most = limits.MAX_APPLIANCES_PER_CUSTOMER + 1 if is_list else 1  # validation refuses that
        self.present = {number: self._form(number, data) for number in numbers[:most]}

    def _form(self, number: str, data: QueryDict | None = None) -> EditorForm:
        stored, prefix = self.stored.get(number), f"{self.key}-{number}"
        return EditorForm(
            self.kind, data, stored=stored, frame=self.frame, is_device=True, prefix=prefix
        )

    def blank(self) -> EditorForm:
        """What the page shows when the analyst adds one."""
        return self._form(NEW_ENTRY if self.is_list else "0")

    def document(self) -> Any:
        devices = [form.document() for form in self.present.values()]
        return devices if self.is_list else next(iter(devices), None)

    def forms_by_path(self) -> Iterator[tuple[Path, EditorForm]]:
        for index, form in enumerate(self.present.values()):
            yield ((self.key, index) if self.is_list else (self.key,)), form


class Editor:
    """Edits `keys` of a part, or all of it with its devices."""

    def __init__(
        self,
        kind: type[Part],
        frame: Frame,
        stored: Json,
        data: QueryDict | None = None,
        keys: list[str] | None = None,
    ) -> None:
        self.form = EditorForm(kind, data, stored=stored, frame=frame, keys=keys)
        self.devices = [
            Devices(
                key, str(kind.model_fields[key].title), inner, is_list, frame, stored.get(key), data
            )
            for key, inner, is_list in (inner_parts(kind) if keys is None else ())
        ]
        self.devices.sort(key=lambda each: each.key not in ("battery", "flexible_loads"))

    def _forms_by_path(self) -> dict[Path, EditorForm]:
        inner = (each for devices in self.devices for each in devices.forms_by_path())
        return {(): self.form, **dict(inner)}

    def has_errors(self) -> bool:
        return any(form.errors for form in self._forms_by_path().values())

    def document(self) -> Json:
        return self.form.document() | {each.key: each.document() for each in self.devices}

    def add_problems(self, error: InputError, within: Path) -> None:
        """Each goes to the innermost form that it is about."""
        forms = {(*within, *path): form for path, form in self._forms_by_path().items()}
        by_path: dict[Path, list[Problem]] = {}
        for problem in error.problems:
            around = (path for path in forms if problem.path[: len(path)] == path)
            by_path.setdefault(max(around, key=len, default=within), []).append(problem)
        for path, problems in by_path.items():
            forms[path].add_problems(InputError(problems), path)
