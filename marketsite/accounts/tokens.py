"""API tokens and one-time sign-in links. Each is shown once, and a new one replaces the old."""

import hashlib
import secrets
from datetime import timedelta
from typing import Any

from django.conf import settings
from django.contrib.auth import get_user
from django.contrib.auth.models import AnonymousUser, User
from django.contrib.sessions.backends.db import SessionStore
from django.http import HttpRequest, parse_cookie
from django.urls import reverse
from django.utils import timezone
from rest_framework import authentication, exceptions

from marketsite.accounts.models import ApiToken, SignInLink

LINK_LIFETIME = timedelta(hours=24)


def issue_token(user: User) -> str:
    token = secrets.token_hex(20)
    ApiToken.objects.update_or_create(user=user, defaults={"digest": _digest(token)})
    return token


def user_of_token(token: str) -> User | None:
    return User.objects.filter(is_active=True, api_token__digest=_digest(token)).first()


def headers_of(scope: Any) -> dict[str, str]:
    return {name.decode("latin-1"): value.decode("latin-1") for name, value in scope["headers"]}


def user_of_headers(authorization: str, cookie: str) -> User | AnonymousUser:
    """By token or session, for what is checked before or beside Django's own request."""
    scheme, _, token = authorization.partition(" ")
    if scheme.lower() == "token":
        return user_of_token(token.strip()) or AnonymousUser()
    request, cookies = HttpRequest(), parse_cookie(cookie)
    request.session = SessionStore(cookies.get(settings.SESSION_COOKIE_NAME))
    return get_user(request)


def issue_sign_in_path(user: User) -> str:
    secret = secrets.token_hex(24)
    SignInLink.objects.update_or_create(user=user, defaults={"digest": _digest(secret)})
    return reverse("accounts:use_link", args=[secret])


def redeem_sign_in_link(secret: str) -> User | None:
    links = SignInLink.objects.filter(
        digest=_digest(secret), user__is_active=True, created_at__gt=timezone.now() - LINK_LIFETIME
    )
    link = links.select_related("user").first()
    # Of two requests with one link, only one deletes the row.
    return link.user if link and links.delete()[0] else None


class TokenAuthentication(authentication.TokenAuthentication):
    def authenticate_credentials(self, key: str) -> tuple[User, None]:
        if user := user_of_token(key):
            return user, None
        raise exceptions.AuthenticationFailed("The token is not valid.")


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()
