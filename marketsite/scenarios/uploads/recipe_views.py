"""Listing, downloading, uploading and deleting recipes, on a page and over REST."""

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_POST, require_safe
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework import viewsets
from rest_framework.request import Request
from rest_framework.response import Response

from marketsite.accounts.roles import Right, requires, writing_requires
from marketsite.market.errors import InputError
from marketsite.market.fields import parse_part
from marketsite.market.json_input import read_json
from marketsite.scenarios.files.series import Recipe
from marketsite.scenarios.uploads import recipes
from marketsite.scenarios.uploads.forms import RecipeFileForm
from marketsite.scenarios.uploads.models import StoredRecipe
from marketsite.web.api import body_of
from marketsite.web.forms import sentence
from marketsite.web.pages import download

ID = OpenApiParameter("id", str, "path")


@requires(Right.EDIT)
def recipe_list(request: HttpRequest) -> HttpResponse:
    form = RecipeFileForm(request.POST or None, request.FILES or None)
    if form.is_valid():
        try:
            document = read_json(form.cleaned_data["file"].read())
            (saved,) = recipes.save([parse_part(Recipe, document)])
        except InputError as error:
            form.add_error("file", f"This is no valid recipe: {error}.")
        else:
            messages.success(request, f"The recipe “{saved.name}” is saved.")
            return redirect("uploads:recipes")
    return render(request, "uploads/recipes.html", {"form": form, "recipes": recipes.listed()})


@requires(Right.EDIT)
@require_safe
def recipe_file(request: HttpRequest, key: str) -> HttpResponse:
    recipe = recipes.find(key)
    return download(recipe.to_text().encode(), f"recipe {recipe.name or key}", "json")


@requires(Right.EDIT)
@require_POST
def delete_recipe(request: HttpRequest, key: str) -> HttpResponse:
    try:
        recipes.delete(key)
        messages.info(request, "The recipe is deleted.")
    except InputError as error:
        messages.error(request, sentence(str(error)))
    return redirect("uploads:recipes")


class RecipeViewSet(viewsets.GenericViewSet[StoredRecipe]):
    """How the series files of a layout are read. All analysts share them."""

    queryset = StoredRecipe.objects.none()
    permission_classes = (writing_requires(Right.EDIT),)
    lookup_value_regex = "[a-z0-9-]{1,80}"
    filter_backends = ()

    @extend_schema(responses=recipes.ListedRecipe)
    def list(self, request: Request) -> Response:
        rows = [each.model_dump(mode="json") for each in recipes.listed()]
        return self.get_paginated_response(self.paginate_queryset(rows))

    @extend_schema(request=Recipe, responses={201: recipes.ListedRecipe})
    def create(self, request: Request) -> Response:
        """Save a recipe, in place of the one for the same layout."""
        (saved,) = recipes.save([parse_part(Recipe, body_of(request))])
        return Response(saved.model_dump(mode="json"), 201)

    @extend_schema(responses=Recipe, parameters=[ID])
    def retrieve(self, request: Request, pk: str) -> Response:
        return Response(recipes.find(pk).to_document())

    @extend_schema(responses={204: None}, parameters=[ID])
    def destroy(self, request: Request, pk: str) -> Response:
        recipes.delete(pk)
        return Response(status=204)
