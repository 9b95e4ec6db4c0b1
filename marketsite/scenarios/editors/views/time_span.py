"""Changing the time span: first what it would do, then the change."""

from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render

from marketsite.accounts.roles import Right, requires
from marketsite.market.arrays import Json
from marketsite.market.errors import InputError
from marketsite.market.fields import parse_part
from marketsite.market.validation import parse_scenario
from marketsite.scenarios import store
from marketsite.scenarios.editors.forms import EditorForm
from marketsite.scenarios.editors.frame import moment_text, time_grid
from marketsite.scenarios.editors.time_span import Effects, TimeSpanChange, retime
from marketsite.scenarios.editors.views.common import (
    NOTHING_CHANGED,
    back_to_hub,
    hub_url,
    posted,
    require_seen,
)
from marketsite.scenarios.models import Scenario
from marketsite.web.refusals import ConflictError


class UnconfirmedError(Exception):
    """The analyst has not yet seen these effects of this change."""

    def __init__(self, effects: Effects, fingerprint: str) -> None:
        self.effects, self.fingerprint = effects, fingerprint


@requires(Right.EDIT)
def edit_time_span(request: HttpRequest, scenario_id: int) -> HttpResponse:
    scenario, data = get_object_or_404(Scenario, pk=scenario_id), posted(request)
    stored = _stored(scenario)
    form = EditorForm(TimeSpanChange, data, stored=stored)
    context = {
        "scenario": scenario,
        "form": form,
        "stored": stored,
        "seen": _fingerprint(scenario) if data is None else data.get("seen", ""),
        "back": hub_url(request, scenario_id),
    }
    if form.is_valid():
        if all(form.document()[key] in (value, None) for key, value in stored.items()):
            return back_to_hub(request, scenario_id, NOTHING_CHANGED)
        try:
            _change(request, scenario_id, parse_part(TimeSpanChange, form.document()))
        except UnconfirmedError as unconfirmed:
            context["preview"] = unconfirmed
        except ConflictError:
            # The page now shows their time span, and the next try is previewed against it.
            context |= {"conflict": True, "seen": _fingerprint(scenario)}
        except InputError as error:
            form.add_problems(error)
        else:
            return back_to_hub(request, scenario_id, "Changed the time span.")
    return render(request, "editors/time_span.html", context)


def _stored(scenario: Scenario) -> Json:
    return {
        "start": moment_text(scenario.local_start),
        "timezone": scenario.timezone,
        "hours": scenario.intervals * scenario.interval_minutes / 60,
        "interval_minutes": scenario.interval_minutes,
    }


def _fingerprint(scenario: Scenario) -> str:
    return store.fingerprint([time_grid(scenario), scenario.timezone])


def _change(request: HttpRequest, scenario_id: int, change: TimeSpanChange) -> None:
    with store.editing(scenario_id) as draft:
        require_seen(request, _fingerprint(draft.scenario))
        draft.fetch_series()
        retimed = retime(parse_scenario(draft.lean), change)
        effects = retimed.effects
        fingerprint = store.fingerprint([change.model_dump_json(), effects.model_dump_json()])
        if (effects.notes or effects.losses) and request.POST.get("confirm") != fingerprint:
            raise UnconfirmedError(effects, fingerprint)
        draft.document = retimed.document
