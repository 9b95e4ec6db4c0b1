"""The recipes that analysts share: remembered or uploaded ones, and those that are shipped."""

from collections.abc import Iterable
from datetime import datetime

from django.db import transaction
from django.http import Http404
from django.utils.text import slugify
from pydantic import BaseModel, Field

from marketsite.market.errors import InputError, Problem
from marketsite.scenarios import store
from marketsite.scenarios.files.series import Recipe
from marketsite.scenarios.files.series.layouts import shipped_recipes
from marketsite.scenarios.uploads.models import StoredRecipe

MAX_RECIPES, MAX_RECIPE_BYTES = 200, 50_000


class ListedRecipe(BaseModel):
    id: str
    name: str
    is_shipped: bool
    saved_at: datetime | None = Field(default=None, description="Null for a shipped one.")


def listed() -> list[ListedRecipe]:
    shipped = [
        ListedRecipe(id=slugify(str(each.name)), name=str(each.name), is_shipped=True)
        for each in shipped_recipes()
    ]
    return [*map(_listed, StoredRecipe.objects.all()), *shipped]


def _listed(row: StoredRecipe) -> ListedRecipe:
    return ListedRecipe(id=row.key, name=str(row), is_shipped=False, saved_at=row.saved_at)


def find(key: str) -> Recipe:
    if row := StoredRecipe.objects.filter(key=key).first():
        return Recipe.model_validate(row.document)
    for each in shipped_recipes():
        if slugify(str(each.name)) == key:
            return each
    raise Http404("There is no such recipe.")


@transaction.atomic
def save(recipes: Iterable[Recipe]) -> list[ListedRecipe]:
    """Each replaces the one for the same layout."""
    saved = []
    for recipe in recipes:
        headings = sorted(each.heading.casefold() for each in recipe.columns if each.heading)
        if not (key := store.fingerprint(headings)[:16] if headings else recipe.key):
            cause = "is required to tell which files it is for, unless columns have a heading"
            raise InputError(Problem("key", cause, ("key",)))
        if len(recipe.to_text()) > MAX_RECIPE_BYTES:
            raise InputError(f"the recipe is longer than the limit of {MAX_RECIPE_BYTES:,} bytes")
        row, _ = StoredRecipe.objects.update_or_create({"document": recipe.to_document()}, key=key)
        saved.append(_listed(row))
    if saved and StoredRecipe.objects.count() > MAX_RECIPES:
        raise InputError(f"there are {MAX_RECIPES} recipes, which is the limit; delete one first")
    return saved


def delete(key: str) -> None:
    find(key)
    if not StoredRecipe.objects.filter(key=key).delete()[0]:
        raise InputError("a shipped recipe cannot be deleted, but one that you save overrules it")
