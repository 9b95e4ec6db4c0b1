"""Adding, changing and deleting one part of a scenario."""

from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.http import Http404, HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_POST

from marketsite.accounts.roles import Right, requires, user_of
from marketsite.market.arrays import Json
from marketsite.market.errors import InputError
from marketsite.market.fields import parse_part
from marketsite.market.json_input import read_json
from marketsite.scenarios import store
from marketsite.scenarios.copies import Copies, copies_of, settle_copies
from marketsite.scenarios.editors import describing, pasting
from marketsite.scenarios.editors.creating import name_of_copy, usual_retailer
from marketsite.scenarios.editors.frame import Frame
from marketsite.scenarios.editors.subjects import Member, Subject, section_named
from marketsite.scenarios.editors.views.common import (
    NOTHING_CHANGED,
    back_to_hub,
    hub_url,
    posted,
    require_seen,
)
from marketsite.scenarios.files.questions import Question
from marketsite.scenarios.models import Scenario
from marketsite.web.forms import sentence
from marketsite.web.refusals import ConflictError

GONE = "It is not part of this scenario, or has been deleted."


@requires(Right.EDIT)
def edit_section(request: HttpRequest, scenario_id: int, name: str) -> HttpResponse:
    scenario, section = get_object_or_404(Scenario, pk=scenario_id), section_named(name)
    return _edit(request, scenario, section, {"title": section.title})


@requires(Right.EDIT)
def edit_member(
    request: HttpRequest, scenario_id: int, list_name: str, row_id: int | None = None
) -> HttpResponse:
    scenario, member = get_object_or_404(Scenario, pk=scenario_id), Member(list_name, row_id)
    row = member.row(scenario)
    if row_id is not None and not row and request.method != "POST":
        raise Http404(GONE)
    context = {
        "title": f"{member.noun.capitalize()}: {row.name}" if row else f"New {member.noun}",
        "row": row,
        "is_new": row_id is None,
        "delete_route": f"editors:delete_{member.noun}",
        "new_route": f"editors:new_{member.noun}",
    }
    return _edit(request, scenario, member, context, _model(request, scenario, list_name))


def _model(request: HttpRequest, scenario: Scenario, list_name: str) -> Json:
    """What a new part starts from: the one that it is a copy of, or the feeder on show."""
    like = request.GET.get("like", "")
    is_id = like.isascii() and like.isdigit() and len(like) < 19
    if is_id and (original := Member(list_name, int(like)).stored(scenario)):
        return original | {"name": name_of_copy(original["name"])}
    return {"feeder": request.GET.get("feeder"), "retailer": _usual_retailer(scenario)}


def _usual_retailer(scenario: Scenario) -> str | None:
    """Where there are several: the one that most customers name, or the first for the first."""
    names = scenario.retailers.values_list("name", flat=True)
    if len(names) == 1:
        return None
    customers = scenario.customers.values_list("devices", flat=True)
    return usual_retailer(customers) if customers else names[0]


def _edit(
    request: HttpRequest,
    scenario: Scenario,
    subject: Subject,
    context: Json,
    model: Json | None = None,
) -> HttpResponse:
    # Before the values: a change between the two reads must count as unseen.
    fingerprint = subject.fingerprint(scenario)
    frame, stored, data = Frame(scenario), subject.stored(scenario), posted(request)
    editor = subject.editor(frame, stored or model or {}, data, request.GET)
    seen = fingerprint if data is None else data.get("seen", "")
    if data is not None and not editor.has_errors():
        part = subject.complete(editor.document())
        if part == stored:
            return back_to_hub(request, scenario.pk, NOTHING_CHANGED)
        try:
            with store.editing(scenario.pk) as draft:
                require_seen(request, subject.fingerprint(draft.scenario))
                subject.put(draft, part)
        except ConflictError:
            context["conflict"] = {
                "fingerprint": fingerprint,
                "differences": stored and describing.differences(subject.kind, stored, part, frame),
                "is_deleted": stored is None and not context.get("is_new"),
            }
        except InputError as error:
            editor.add_problems(error, subject.path)
        else:
            news = (
                f"Saved {part['name']}.{subject.news}" if isinstance(subject, Member) else "Saved."
            )
            if "another" not in data:
                return back_to_hub(request, scenario.pk, news)
            messages.success(request, news)
            return redirect(request.get_full_path())
    context |= {"scenario": scenario, "editor": editor, "seen": seen}
    return render(request, subject.template, context | {"back": hub_url(request, scenario.pk)})


@requires(Right.EDIT)
def delete_member(
    request: HttpRequest, scenario_id: int, list_name: str, row_id: int
) -> HttpResponse:
    scenario, member = get_object_or_404(Scenario, pk=scenario_id), Member(list_name, row_id)
    fingerprint = member.fingerprint(scenario)
    if not (row := member.row(scenario)):
        raise Http404(GONE)
    context = {
        "scenario": scenario,
        "title": f"Delete {member.noun} {row.name}?",
        "seen": fingerprint,
        "back": hub_url(request, scenario_id),
        "row": row,
        "customer_count": member.customer_count(scenario, row),
        "noun": member.noun,
        "needed": member.noun if member.is_needed(scenario) else "",
    }
    user, is_customer, kept = user_of(request), list_name == "customers", Copies([])
    if request.method == "POST":
        try:
            with store.editing(scenario_id) as draft:
                require_seen(request, member.fingerprint(draft.scenario))
                if is_customer:
                    kept = settle_copies(user, draft, [row], "with_copies" in request.POST)
                draft.remove(list_name, row_id)
        except (ConflictError, InputError, PermissionDenied) as error:
            context["refusal"] = str(error)
        else:
            return back_to_hub(request, scenario_id, f"Deleted {row.name}.{kept.news()}")
    context["copies"] = copies_of(user, scenario, [row]) if is_customer else None
    return render(request, "editors/delete_part.html", context)


@requires(Right.EDIT)
@require_POST
def check_series(request: HttpRequest) -> HttpResponse:
    """How a paste will be read, for the chart and the total beside its field."""
    rules = parse_part(pasting.SeriesRules, read_json(request.POST.get("rules", "").encode()))
    try:
        pasted = pasting.read_series(request.POST.get("text", ""), rules, request.POST.get("mark"))
    except InputError as error:
        return JsonResponse({"error": sentence(str(error)), "asks": isinstance(error, Question)})
    values = pasted.values * (rules.count or 1) if len(pasted.values) == 1 else pasted.values
    summary = describing.series_text(values, rules.unit, rules.interval_minutes)
    text = " ".join([f"{summary}.", *pasted.notes]) if values else ""
    return JsonResponse({"values": values, "summary": text})
