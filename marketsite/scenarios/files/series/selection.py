"""Choosing the series to read, and settling the unit of each."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from marketsite.market.errors import InputError
from marketsite.scenarios.files.questions import Question, quoted
from marketsite.scenarios.files.series import units, vocabulary
from marketsite.scenarios.files.series.options import SeriesOptions, Unit, ask
from marketsite.scenarios.files.series.result import Log, listed
from marketsite.scenarios.files.series.tracks import Track


def filled_tracks(tracks: Sequence[Track], log: Log) -> list[Track]:
    filled = []
    for track in tracks:
        if np.isnan(track.values).all():
            log.note("set aside, as it has no values.", about=track.name)
        else:
            filled.append(track)
    if not filled:
        raise InputError("the file has times, but no values")
    return filled


def chosen_tracks(tracks: Sequence[Track], names: Sequence[str]) -> list[Track]:
    by_name = {track.name.casefold(): track for track in tracks}
    by_name |= {track.name: track for track in tracks}
    chosen = []
    for name in names:
        track = by_name.get(name) or by_name.get(name.strip().casefold())
        if track is None:
            cause = f"the file has no series {quoted(name)} with values"
            raise Question("", cause, "columns", {each.name: each.name for each in tracks})
        chosen.append(track)
    return list(dict.fromkeys(chosen) or tracks)


def with_title_unit(tracks: list[Track], options: SeriesOptions, log: Log) -> list[Track]:
    """Where none of a table's series states a unit, the lines around it may."""
    if options.unit or any(track.stated_unit not in (None, "other") for track in tracks):
        return tracks
    in_titles = set(map(units.unit_in, (*tracks[0].wording.titles, tracks[0].timeline.hint))) - {
        None,
        "other",
    }
    is_power = any(re.search(units.POWER_WORDS, track.heading.lower()) for track in tracks)
    if len(in_titles) != 1 or (is_power and in_titles <= units.ENERGY.keys()):
        return tracks
    (unit,) = in_titles
    log.note(f"The unit, {unit}, is taken from the lines around the table.", "unit")
    return [replace(track, stated_unit=track.stated_unit or unit) for track in tracks]


def with_units(tracks: Sequence[Track], options: SeriesOptions, log: Log) -> dict[Track, Unit]:
    """The tracks that hold electric energy, power or prices, each with its unit."""
    given = {track: track.entry.unit for track in tracks if track.entry.unit}
    others = [track for track in tracks if track not in given]
    found = given | _guessed_units(others, options, log)
    for track in others:
        if track not in found and track.wording.role not in (None, "unused"):
            raise ask("recipe" if found else "unit", quoted(track.name), "choose its unit")
    if not found:
        usable = [
            each for each in tracks if each.stated_unit != "other" and not _foreign_word(each)
        ]
        names = listed([quoted(track.name) for track in usable or tracks])
        cause = f"the file states no unit of energy, power or price for {names}; choose the unit"
        if all(map(_foreign_word, tracks)) and not options.columns:
            cause = (
                f"the file seems to hold no electricity, only {names}; if it does, choose the unit"
            )
        raise ask("unit", "", cause)
    return {track: found[track] for track in tracks if track in found}


def _guessed_units(tracks: Sequence[Track], options: SeriesOptions, log: Log) -> dict[Track, Unit]:
    foreign = {} if options.columns else {track: _foreign_word(track) for track in tracks}
    usable = [track for track in tracks if track.stated_unit != "other" and not foreign.get(track)]
    if options.unit and (options.columns or not usable):
        usable = list(tracks)
    if options.unit:
        found = _with_given_unit(usable, options.unit, log)
    else:
        found = {each: unit for each in usable if (unit := each.stated_unit) and unit != "other"}
    for track in tracks:
        if track not in found and foreign.get(track):
            why = f"{quoted(foreign[track])} is not electricity"
            log.note(f"set aside, because {why}.", "columns", about=track.name)
        elif track not in found:
            why = "it names no unit" if not (track.stated_unit or options.unit) else "of its unit"
            log.note(f"set aside, because {why}.", "unit", about=track.name)
        elif foreign.get(track):
            log.note("read in the given unit, but seems not to be electricity.", about=track.name)
    return found


def _foreign_word(track: Track) -> str:
    """The word that says that a series is gas, heat, weather or the like, if there is one."""
    if (wording := track.wording).role:
        return ""
    name = track.name if vocabulary.is_all_terms(track.name) else ""
    texts = (wording.heading.replace(wording.owner, ""), wording.direction, name, *wording.labels)
    for text in texts:
        for term in vocabulary.terms(text):
            if term.meaning == "other":
                return text[term.start : term.end]
    return ""


def _with_given_unit(tracks: Sequence[Track], given: Unit, log: Log) -> dict[Track, Unit]:
    """`given` corrects a file of one unit. In a file of several it picks energy or prices."""
    wants_price = given in units.PRICE
    fitting = [track for track in tracks if _is_price(track) == wants_price] or tracks
    stated = {track.stated_unit for track in fitting} - {None, "other"}
    # Cents are a price per kWh too, so "per-kWh" does not contradict them.
    corrects = len(stated) == 1 and (given, *stated) != ("per-kWh", "cents-per-kWh")
    found: dict[Track, Unit] = {}
    for track in fitting:
        own = None if track.stated_unit == "other" else track.stated_unit
        found[track] = given if corrects else own or given
        if own and own != found[track]:
            log.note(f"read as {given}, though the file says {own}.", "unit", about=track.name)
        elif found[track] != given:
            log.note(f"read as {own}, as the file says.", "unit", about=track.name)
    return found


def _is_price(track: Track) -> bool:
    if track.stated_unit:
        return track.stated_unit in units.PRICE
    return units.names_price(track.heading)
