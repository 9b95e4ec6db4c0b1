"""Form fields for the kinds of value in a scenario. What they show, they read back exactly."""

import re
from typing import Any

from django import forms
from django.forms.utils import flatatt
from django.utils.html import format_html, format_html_join

from marketsite.market.arrays import Json
from marketsite.market.errors import InputError
from marketsite.market.series import is_series
from marketsite.scenarios.editors import pasting
from marketsite.scenarios.editors.frame import Frame
from marketsite.scenarios.files.numbers import DECIMAL_MARKS
from marketsite.scenarios.files.questions import Question, quoted
from marketsite.web.forms import sentence

MAX_TIMES_LISTED = 200


class NumberField(forms.CharField):
    """Text, because a browser's number input may drop the comma from 0,5 and send 5."""

    def prepare_value(self, value: Any) -> Any:
        return repr(value).removesuffix(".0") if isinstance(value, float) else value

    def to_python(self, value: Any) -> Any:
        text = super().to_python(value)
        try:
            return pasting.read_number(text) if text else None
        except InputError as error:
            raise forms.ValidationError(sentence(str(error))) from None


class ProseField(forms.CharField):
    widget = forms.Textarea({"rows": 4})

    def clean(self, value: Any) -> Any:
        """Browsers rewrite line breaks, which is no reason to change the stored ones."""
        typed = _with_plain_breaks(super().clean(value))
        return self.initial if typed == _with_plain_breaks(self.initial or "") else typed


def _with_plain_breaks(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n").strip()


class LongSelect(forms.Select):
    """Django renders a template for each option, which takes seconds for thousands of them."""

    def render(self, name: str, value: Any, attrs: Json | None = None, renderer: Any = None) -> Any:
        chosen = "" if value is None else str(value)
        choices: Any = self.choices
        options = format_html_join(
            "",
            '<option value="{}"{}>{}</option>',
            ((key, " selected" * (str(key) == chosen), label) for key, label in choices),
        )
        attributes = flatatt(self.build_attrs(self.attrs, attrs) | {"name": name})
        return format_html("<select{}>{}</select>", attributes, options)


class ClockField(forms.CharField):
    """An interval's number, shown as the time at which it begins."""

    def __init__(self, frame: Frame, first: int, last: int, **common: Any) -> None:
        self.frame, self.labels, self.allowed = frame, frame.clock_labels, range(first, last + 1)
        offered = self.labels[first : last + 1]
        self.span = f"from {offered[0]} to {offered[-1]}"
        if len(offered) <= MAX_TIMES_LISTED:
            common["widget"] = LongSelect(choices=[(each, each) for each in ("", *offered)])
        else:
            common["help_text"] = f"{common['help_text']} A time {self.span}.".strip()
        super().__init__(**common)

    def prepare_value(self, value: Any) -> Any:
        return self.labels[min(value, len(self.labels) - 1)] if isinstance(value, int) else value

    def to_python(self, value: Any) -> Any:
        if not (text := super().to_python(value)):
            return None
        if (number := self.frame.interval_at(text)) not in self.allowed:
            raise forms.ValidationError(f"Must be a time between two intervals, {self.span}.")
        return number


class RangesField(forms.CharField):
    """First and last intervals, shown as the times at which each range begins and ends."""

    widget = forms.Textarea({"rows": 3})

    def __init__(self, frame: Frame, **common: Any) -> None:
        self.frame = frame
        self.example = frame.range_text(0, min(3, frame.scenario.intervals - 1))
        common["help_text"] = f"Gaps that were filled in: one on each line, as in {self.example}."
        super().__init__(**common)

    def prepare_value(self, value: Any) -> Any:
        if isinstance(value, list):
            return "\n".join(self.frame.range_text(*each) for each in value)
        return value

    def clean(self, value: Any) -> list[list[int]]:
        lines = filter(str.strip, re.split(r"[\n;]", super().clean(value)))
        return [self._range(line.strip()) for line in lines]

    def _range(self, line: str) -> list[int]:
        first, end = map(self.frame.interval_at, line.partition(" to ")[::2])
        if first is None or end is None or end <= first:
            raise forms.ValidationError(
                f"{quoted(line)} must be two times of this scenario in their order, such as "
                f"{self.example}."
            )
        return [first, end - 1]


class FeederField(forms.TypedChoiceField):
    """A feeder's name. The page holds its id, which a rename meanwhile does not change."""

    widget = LongSelect
    noun = "feeder"

    def __init__(self, names: dict[int, str], **common: Any) -> None:
        ids = {name: pk for pk, name in names.items()}
        common["initial"] = ids.get(common["initial"])
        super().__init__(choices=list(names.items()), coerce=lambda pk: names[int(pk)], **common)
        gone = f"That {self.noun} has been deleted. Choose another."
        self.error_messages["invalid_choice"] = gone


class RetailerField(FeederField):
    noun = "retailer"

    def __init__(self, names: dict[int, str], may_be_none: bool, **common: Any) -> None:
        super().__init__(names, **common | {"help_text": ""})
        if may_be_none:
            none = "None: the best price of all" if len(names) > 1 else "The only one"
            self.choices = [("", none), *names.items()]


class SeriesWidget(forms.Textarea):
    """Its value is the text, and the decimal mark if the analyst has been asked for it."""

    template_name = "editors/_series.html"
    asks_for_mark = False

    def value_from_datadict(self, data: Any, files: Any, name: str) -> tuple[str, str]:
        return data.get(name, ""), data.get(f"{name}-mark", "")

    def get_context(self, name: str, value: Any, attrs: Json | None) -> Json:
        text, mark = value
        shown = {"marks": DECIMAL_MARKS, "mark": mark, "asks": self.asks_for_mark or mark}
        return super().get_context(name, text, attrs) | shown


class SeriesField(forms.Field):
    """One value for all intervals, or one for each. `keeps_one` stores the former as a number."""

    def __init__(self, rules: pasting.SeriesRules, keeps_one: bool, **common: Any) -> None:
        self.rules, self.keeps_one = rules, keeps_one
        attributes = {
            "rows": 4,
            "spellcheck": "false",
            "placeholder": "Type or paste",
            "data-rules": rules.model_dump_json(),
        }
        super().__init__(widget=SeriesWidget(attributes), **common)

    def prepare_value(self, value: Any) -> tuple[str, str]:
        if isinstance(value, tuple):
            return value
        if is_series(value):
            return "\n".join(map(pasting.number_text, value)), ""
        return NumberField().prepare_value(value) or "", ""

    def to_python(self, value: Any) -> Any:
        text, mark = value
        try:
            pasted = pasting.read_series(text, self.rules, mark)
        except InputError as error:
            self.widget.asks_for_mark = isinstance(error, Question)
            raise forms.ValidationError(sentence(str(error))) from None
        values = pasted.values
        if len(values) != 1 or values == self.initial:
            return values or None
        return values[0] if self.keeps_one else values * (self.rules.count or 1)
