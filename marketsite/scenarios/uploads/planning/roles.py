"""The use of each series of a file: as the analyst says, or else as the reader suggests."""

from collections.abc import Sequence

from marketsite.market.errors import InputError, Problem
from marketsite.scenarios.files.names import Names, listed
from marketsite.scenarios.files.questions import quoted
from marketsite.scenarios.files.series import FileSeries
from marketsite.scenarios.files.series.meanings import without_role_words
from marketsite.scenarios.files.series.roles import (
    CHOSEN,
    doubts_about,
    suggest_energy_roles,
    suggest_price_role,
)
from marketsite.scenarios.files.series.suggestion import Suggestion
from marketsite.scenarios.files.series.vocabulary import words
from marketsite.scenarios.uploads.planning.options import (
    ENERGY_ROLES,
    PRICE_ROLES,
    ROLES,
    Role,
    SeriesUploadOptions,
    Use,
)
from marketsite.scenarios.uploads.planning.preview import SeriesUse


def suggest_uses(
    series: Sequence[FileSeries],
    options: SeriesUploadOptions,
    customers: Names | Sequence[str],
    file_title: str,
    currency: str,
    notes: list[str],
) -> list[SeriesUse]:
    """What the analyst has said of a series wins over `options.role`, and that over the file."""
    known = customers if isinstance(customers, Names) else Names(customers)
    said = {each.name: options.uses.get(each.name, Use()) for each in series}
    if unknown := [quoted(name) for name in options.uses if name not in said]:
        notes.append(f"No series that was read is called {listed(unknown)}.")
    energies = [each for each in series if each.quantity == "energy"]
    suggested = _energy_roles(energies, said, options.role, known, file_title, notes)
    prices = [each for each in series if each.quantity == "price"]
    suggested += _price_roles(prices, said, options.role, currency, notes)
    untitled = owner_of_file(file_title, known)
    uses = {
        each.name: _use(each, said[each.name].customer or each.owner or untitled, known, currency)
        for each in suggested
    }
    return [uses[each.name] for each in series]


def owner_of_file(title: str, known: Names) -> str:
    """ "Haus 09 Verbrauch" is Haus 09, but "Load 1" is a name as it stands."""
    name = without_role_words(title)
    return known.find(title) or known.find(name) or (name if words(name) else title)


def _use(suggestion: Suggestion, owner: str, known: Names, currency: str) -> SeriesUse:
    series, role = suggestion.series, suggestion.role
    is_energy = series.quantity == "energy"
    if role != "unused" and role not in (ENERGY_ROLES if is_energy else PRICE_ROLES):
        cause = f"holds {series.quantity}, so it cannot be used as {ROLES[role].lower()}"
        raise InputError(Problem(quoted(series.name), cause, ("uses",)))
    return SeriesUse(
        name=series.name,
        quantity=series.quantity,
        role=role,
        customer=(known.find(owner) or owner) if is_energy else None,
        is_new_customer=is_energy and role != "unused" and known.find(owner) is None,
        column=series.wording.column,
        reason=suggestion.reason,
        doubts=suggestion.doubts + doubts_about(series, role, currency),
        question=suggestion.question,
    )


def _energy_roles(
    series: list[FileSeries],
    said: dict[str, Use],
    role_of_all: Role | None,
    known: Names,
    file_title: str,
    notes: list[str],
) -> list[Suggestion]:
    of_all = None if role_of_all in PRICE_ROLES else role_of_all
    chosen = {e.name: said[e.name].role or (None if e.wording.role else of_all) for e in series}
    suggested = suggest_energy_roles(series, known, file_title, chosen)
    if left := [quoted(e.name) for e in suggested if e.role == "unused" and not e.is_chosen]:
        notes.append(f"Not used, as other series measure the same energy: {listed(left)}.")
    return suggested


def _price_roles(
    series: list[FileSeries],
    said: dict[str, Use],
    role_of_all: Role | None,
    currency: str,
    notes: list[str],
) -> list[Suggestion]:
    """Each role goes to one series: a chosen one, one in the scenario's currency, or the first."""
    suggestions = [suggest_price_role(each) for each in series]
    is_open = {each.name: not (said[each.name].role or each.wording.role) for each in series}
    suggestions.sort(key=lambda each: (is_open[each.name], currency not in each.name.upper()))
    taken: dict[str, str] = {}
    passed_over = False
    for each in suggestions:
        chosen = said[each.name].role
        if role := chosen or (
            is_open[each.name] and role_of_all not in ENERGY_ROLES and role_of_all
        ):
            each.become(role, CHOSEN)
        rivals = ("import-price", "export-price") if each.role == "spot-price" else ()
        rival = next((taken[role] for role in (each.role, *rivals) if role in taken), None)
        if rival and not chosen:
            each.become("unused", f"{quoted(rival)} is used instead.")
            passed_over = True
        elif each.role != "unused":
            taken[each.role] = each.name
    used = [e.name for e in suggestions if e.role != "unused" and is_open[e.name]]
    if used and passed_over:
        notes.append(
            f"The file has {len(series)} prices, of which {listed(map(quoted, used))} is used; "
            "choose another under Series if it is not your area's."
        )
    return suggestions
