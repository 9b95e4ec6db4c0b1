"""One change to the customers that were ticked or searched for."""

from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse, QueryDict
from django.shortcuts import get_object_or_404, redirect, render

from marketsite.accounts.roles import Right, requires, user_of
from marketsite.market.arrays import Json
from marketsite.market.errors import InputError
from marketsite.market.fields import parse_part
from marketsite.scenarios import store
from marketsite.scenarios.copies import Copies, copies_of, settle_copies
from marketsite.scenarios.editors import bulk
from marketsite.scenarios.editors.forms import EditorForm, inner_parts
from marketsite.scenarios.editors.frame import Frame
from marketsite.scenarios.editors.subjects import content_of
from marketsite.scenarios.editors.views.common import back_to_hub, hub_url, posted, require_seen
from marketsite.scenarios.models import Customer, Scenario
from marketsite.web.pages import search_text
from marketsite.web.refusals import ConflictError

NAMES_SHOWN = 12


class ActionForms:
    """The fields of one action."""

    def __init__(self, name: str, frame: Frame, data: QueryDict | None) -> None:
        self.name, self.action = name, bulk.ACTIONS[name]
        self.is_chosen = data is not None and data.get("action") == name
        data = data if self.is_chosen else None
        kinds = {key: kind for key, kind, _ in inner_parts(bulk.BulkChange)}
        keys = [key for key in self.action.keys if key not in kinds]
        self.form = EditorForm(bulk.BulkChange, data, frame=frame, keys=keys, prefix=name)
        self.devices = {
            key: EditorForm(kinds[key], data, frame=frame, is_device=True, prefix=key)
            for key in self.action.keys
            if key in kinds
        }

    def is_valid(self) -> bool:
        return all(form.is_valid() for form in (self.form, *self.devices.values()))

    def change(self) -> bulk.BulkChange:
        devices = {key: form.document() for key, form in self.devices.items()}
        return parse_part(bulk.BulkChange, {"action": self.name, **self.form.document(), **devices})

    def add_problems(self, error: InputError) -> None:
        first = error.problems[0]
        if first.path and (device := self.devices.get(str(first.path[0]))):
            device.add_problems(error, first.path[:1])
        elif "factor" in self.form.fields and first.path[:1] == ("customers",):
            self.form.add_error("factor", f"This is too much for {first}.")
        else:
            self.form.add_problems(error)


@requires(Right.EDIT)
def change_customers(request: HttpRequest, scenario_id: int) -> HttpResponse:
    scenario, data = get_object_or_404(Scenario, pk=scenario_id), posted(request)
    chosen, back = _chosen(request, scenario), hub_url(request, scenario_id)
    if not chosen:
        messages.warning(request, "No customer is chosen. Tick some, or search for them.")
        return redirect(back)
    frame = Frame(scenario)
    actions = [ActionForms(name, frame, data) for name in bulk.ACTIONS]
    picked = next((each for each in actions if each.is_chosen), None)
    context: Json = {
        "scenario": scenario,
        "back": back,
        "count": len(chosen),
        "names": [customer.name for customer in chosen[:NAMES_SHOWN]],
        "unnamed": max(len(chosen) - NAMES_SHOWN, 0),
        "actions": actions,
        "lacks_action": data is not None and picked is None,
        "seen": _fingerprint(chosen) if data is None else data.get("seen", ""),
    }
    if picked and picked.is_valid():
        try:
            return back_to_hub(request, scenario_id, _apply(request, scenario_id, picked))
        except ConflictError:
            context["conflict"] = {"fingerprint": _fingerprint(chosen)}
        except InputError as error:
            picked.add_problems(error)
        except PermissionDenied as error:
            picked.form.add_error(None, f"Nothing was deleted. {error}")
    context["copies"] = copies_of(user_of(request), scenario, chosen)
    return render(request, "editors/bulk.html", context)


def _chosen(request: HttpRequest, scenario: Scenario) -> list[Customer]:
    if "all" in request.GET:
        search, feeder = search_text(request), search_text(request, "feeder")
        matching = bulk.matching_customers(scenario, search, feeder)
        retailer = request.GET.get("retailer")  # empty: those who have none
        return [c for c in matching if retailer in (None, c.devices.get("retailer", ""))]
    ticked = request.GET.getlist("customer")
    ids = {int(text) for text in ticked if text.isascii() and text.isdigit() and len(text) < 19}
    # A range, as a query may list only so many ids.
    around = (min(ids, default=0), max(ids, default=0))
    customers = bulk.matching_customers(scenario, None, None).filter(pk__range=around)
    return [customer for customer in customers if customer.pk in ids]


def _fingerprint(customers: list[Customer]) -> str:
    """It also keeps a form that is sent twice from scaling twice."""
    return store.fingerprint([content_of(customer) for customer in customers])


def _apply(request: HttpRequest, scenario_id: int, picked: ActionForms) -> str:
    change, kept = picked.change(), Copies([])
    with store.editing(scenario_id) as draft:
        chosen = _chosen(request, draft.scenario)
        require_seen(request, _fingerprint(chosen))
        if change.action == "delete":
            kept = settle_copies(user_of(request), draft, chosen, "with_copies" in request.POST)
        changed = bulk.apply(draft, change, chosen)
    news = f"{picked.action.done} {changed:,} customer{'s' * (changed != 1)}.{kept.news()}"
    untouched = len(chosen) - changed
    return f"{news} For {untouched:,} there was nothing to change." if untouched else news
