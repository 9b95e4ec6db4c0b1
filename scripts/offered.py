"""What this version offers to programs, as docs/promises.md defines it."""

import ast
import csv
import inspect
import io
import pkgutil
import re
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

import openpyxl
from django.core.management import get_commands, load_command_class
from django.urls import URLResolver, get_resolver
from drf_spectacular.generators import SchemaGenerator

from benchmarks.site import Site, wait_for
from marketsite.market.arrays import Json
from marketsite.market.results.tables import Table
from marketsite.runs.registry import mechanisms

ROOT = Path(__file__).parents[1]
PACKAGES = ("marketsite", "matching", "negotiation", "feedermarket")
DOTTED = rf"(?:{'|'.join(PACKAGES)})(?:\.\w+)*"
QUICK = {"matching": {"population": 20, "generations": 3}, "posted-price": {"generations": 3}}


def find(name: str) -> Any:
    """By a name such as `marketsite.market.outcome:Outcome.kpis`. None for a field."""
    module, _, path = name.partition(":")
    found: Any = import_module(module)
    for key in path.split("."):
        if inspect.isclass(found) and not hasattr(found, key) and key in _members(found):
            return None
        found = getattr(found, key)
    return found


def parameters_of(found: Any) -> list[str] | None:
    """As written, but without annotations, and with "…" for a default that is no plain value."""
    if not callable(found) or not (inspect.isroutine(found) or inspect.isclass(found)):
        return None
    try:
        parameters = inspect.signature(found).parameters.values()
    except ValueError:  # a class that is built in
        return None
    written = []
    for each in parameters:
        text: dict[Any, str] = {
            each.VAR_POSITIONAL: "*",
            each.VAR_KEYWORD: "**",
            each.KEYWORD_ONLY: "*, ",
        }
        default = "" if each.default is each.empty else f"={_literal(each.default)}"
        written.append(f"{text.get(each.kind, '')}{each.name}{default}")
    return written


def names() -> dict[str, list[str] | None]:
    """Each with its parameters, if it can be called."""
    settings = (f"{each.settings.__module__}:{each.settings.__name__}" for each in mechanisms())
    offered = {}
    for name in sorted({*_exported(), *_documented(), *settings}):
        offered[name] = parameters_of(found := find(name))
        for key in sorted(_members(found)) if inspect.isclass(found) else ():
            offered[f"{name}.{key}"] = parameters_of(getattr(found, key, None))
    return offered


def entry_points() -> list[str]:
    """Commands with each flag's default, pages, and REST routes with each parameter."""
    found = set(_routes(get_resolver().url_patterns))
    for name, app in get_commands().items():
        if app.startswith(PACKAGES):
            for each in load_command_class(app, name).create_parser("", name)._actions:
                flags = each.option_strings or [each.dest]
                found |= {f"{name} {flag}={_literal(each.default)}" for flag in flags}
    generator: Any = SchemaGenerator
    for path, methods in generator().get_schema(public=True)["paths"].items():
        for method, operation in methods.items():
            asked = (f" {each['name']}" for each in operation.get("parameters", ()))
            found |= {f"{method.upper()} {path}{each}" for each in ("", *asked)}
    return sorted(found)


def declared_columns() -> dict[str, list[str]]:
    """Of every table, also one that a run leaves out while it is empty."""
    kinds, columns = [Table], {}
    for kind in kinds:
        kinds += kind.__subclasses__()
        if kind is not Table and kind.__module__.startswith(PACKAGES):
            columns[f"{kind.__module__}:{kind.__name__}"] = list(kind.layout.downloads)
    return dict(sorted(columns.items()))


def downloaded_columns(site: Site, scenario: Json) -> dict[str, list[str]]:
    """Of the scenario's workbook, and of a run and a study of it with each mechanism."""
    browser, columns = site.signed_in_browser(), {}

    def read(route: str) -> bytes:
        return browser.open(f"{site.url}/api/v1/{route}").read()

    def add(subject: str, route: str, csv_folder: str = "") -> None:
        for sheet in openpyxl.load_workbook(io.BytesIO(read(route))):
            columns[f"{subject}, sheet {sheet.title}"] = [each.value for each in sheet[1]]
            if csv_folder:
                name = f"{'-'.join(sheet.title.lower().split())}.csv"
                text = io.StringIO(read(csv_folder + name).decode("utf-8-sig"))
                columns[f"{subject}, {name}"] = next(csv.reader(text))

    def add_study(subject: str, route: str, **body: Any) -> None:
        folder = f"studies/{site.api(route, {'scenario': scenario_id, **body})['id']}/"
        wait_for(lambda: site.api(folder)["status"] == "finished", subject)
        add(subject, f"{folder}study.xlsx", folder)

    scenario_id = site.api("scenarios/", scenario)["id"]
    add("scenario", f"scenarios/{scenario_id}/export.xlsx")
    vary = [{"key": "scenario.pv_percent", "values": [50, 100]}]
    for name in (each["name"] for each in site.api("mechanisms/")):
        settings = QUICK.get(name, {})
        run = (
            f"runs/{site.wait_for_run(site.start_run(scenario_id, name, settings=settings))['id']}/"
        )
        result = site.api(f"{run}result/")
        folder = f"{run}outcomes/{next(iter(result['outcomes']))}/"
        add(name, f"{folder}outcome.xlsx", folder)
        if "front" in result:
            columns[f"{name}, front"] = list(result["front"][0])
        add_study(
            f"study of {name}", "studies/", mechanism=name, settings=settings, vary=vary, seeds=1
        )
    add_study("what if", "studies/what-if/", sizes=[5], cost_per_unit=400)
    return columns


def _literal(default: Any) -> str:
    return repr(default) if isinstance(default, str | bytes | int | float | None) else "…"


def _members(kind: type) -> set[str]:
    own = (each for each in kind.__mro__ if each.__module__.startswith(PACKAGES))
    keys = {key for each in own for key in (*vars(each), *inspect.get_annotations(each))}
    return {key for key in keys if not key.startswith("_")}


def _exported() -> Iterator[str]:
    """Each module's `__all__`, and what the market core defines."""
    paths = (
        path
        for name in PACKAGES
        for path in (*ROOT.glob(f"{name}/**/*.py"), *ROOT.glob(f"{name}.py"))
    )
    for path in paths:
        module = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
        is_core = module.startswith("marketsite.market") and ".steering." not in module
        defined = set(_defined(ast.parse(path.read_text("utf-8"))))
        keys = [key for key in defined if is_core and not key.startswith("_")]
        if "__all__" in defined:
            keys += import_module(module).__all__
        yield from (f"{module}:{key}" for key in keys)


def _defined(module: ast.Module) -> Iterator[str]:
    for node in module.body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            targets = node.targets if isinstance(node, ast.Assign) else [node.target]
            parts = (part for each in targets for part in ast.walk(each))
            yield from (each.id for each in parts if isinstance(each, ast.Name))


def _documented() -> Iterator[str]:
    """What the docs import or give the full name of."""
    text = "".join(
        path.read_text("utf-8") for path in (ROOT / "README.md", *ROOT.glob("docs/*.md"))
    )
    for module, keys in re.findall(rf"from ({DOTTED}) import (\([^)]*|[\w, ]+)", text):
        yield from (f"{module}:{key}" for key in re.findall(r"\w+", keys))
    for module, key in re.findall(rf"\b({DOTTED})\.(\w+)", text):
        try:
            found = pkgutil.resolve_name(f"{module}.{key}")
        except (ImportError, AttributeError):  # a file's name
            continue
        if not inspect.ismodule(found):
            yield f"{module}:{key}"


def _routes(patterns: list[Any], above: str = "/") -> Iterator[str]:
    for each in patterns:
        route = above + re.sub(r"<[^>]*>", "<>", str(each.pattern))
        if isinstance(each, URLResolver):
            yield from _routes(each.url_patterns, route)
        elif not route.startswith("/api/v1/"):
            yield route
