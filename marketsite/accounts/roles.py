"""Who may do what. Every signed-in user reads; a role is a Django group."""

from collections.abc import Callable, Iterable
from enum import Enum
from functools import wraps
from typing import Any, TypeVar, cast

from django.contrib.auth.models import AnonymousUser, Group, User
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest
from django.utils.functional import SimpleLazyObject
from rest_framework.permissions import SAFE_METHODS, BasePermission
from rest_framework.request import Request

ANALYST, OPERATOR, ADMIN = "analyst", "operator", "admin"
ROLES = {
    ANALYST: "edits scenarios and starts runs",
    OPERATOR: "starts runs and decides on them",
    ADMIN: "manages users and roles, and deletes runs that were decided on",
}

AnyView = TypeVar("AnyView", bound=Callable[..., Any])


class Right(Enum):
    """Each value is the roles that have the right."""

    EDIT = (ANALYST,)
    RUN = (ANALYST, OPERATOR)
    DECIDE = (OPERATOR,)
    DELETE_RUNS = (ANALYST, OPERATOR, ADMIN)
    MANAGE_USERS = (ADMIN,)

    @property
    def refusal(self) -> str:
        return f"This needs the {' or '.join(self.value)} role. An admin can give it to you."


def roles_of(user: User | AnonymousUser) -> set[str]:
    return {group.name for group in user.groups.all()} & ROLES.keys()


def rights_of(user: User | AnonymousUser) -> set[Right]:
    roles = roles_of(user)
    return {right for right in Right if roles.intersection(right.value)}


def set_roles(user: User, roles: Iterable[str]) -> None:
    user.groups.set([Group.objects.get_or_create(name=role)[0] for role in roles])


def user_of(request: HttpRequest) -> User:
    """The signed-in user of a request that has passed the login check."""
    return cast(User, request.user)


def requires(right: Right) -> Callable[[AnyView], AnyView]:
    """For pages."""

    def guard(view: AnyView) -> AnyView:
        @wraps(view)
        def guarded(request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
            if right not in rights_of(request.user):
                raise PermissionDenied(right.refusal)
            return view(request, *args, **kwargs)

        return cast(AnyView, guarded)

    return guard


def writing_requires(right: Right, to_delete: Right | None = None) -> type[BasePermission]:
    """For REST: any signed-in user reads, and changing something takes `right`."""

    class Permission(BasePermission):
        def has_permission(self, request: Request, view: Any) -> bool:
            if not request.user.is_authenticated:
                return False
            deletes = request.method == "DELETE" and getattr(view, "action", "") == "destroy"
            needed = to_delete if to_delete and deletes else right
            self.message = needed.refusal
            return request.method in SAFE_METHODS or needed in rights_of(request.user)

    return Permission


def template_context(request: HttpRequest) -> dict[str, Any]:
    """`may.edit`, `may.run`, `may.decide`, `may.delete_runs` and `may.manage_users`."""

    def rights() -> dict[str, bool]:
        held = rights_of(getattr(request, "user", AnonymousUser()))
        return {right.name.lower(): right in held for right in Right}

    return {"may": SimpleLazyObject(rights)}
