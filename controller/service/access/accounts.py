"""Passwords, tokens, roles and logins. Every change to who may do what goes in the audit trail."""

import hashlib
import hmac
import re
import secrets
import unicodedata
from dataclasses import replace
from datetime import datetime

from controller.model import DAY, BadInput
from controller.service.audit import Actor
from controller.settings.base import suggestion
from controller.store import Store
from controller.store.accounts import Account, AccountKind, Login, Role

LOGIN_LASTS = 30 * DAY  # long enough that a phone is still logged in when it is needed
PASSWORD_LENGTHS = range(10, 257)

_SCRYPT_COST = (2**14, 8, 5)  # n, r and p: 16 MiB, which a small gateway can spare
_DEMO = "demo"
_ONCE = "once:"  # before the hash of a password that opens one login
_SPENT = "spent"  # in place of that hash afterwards


def tidy_name(name: str) -> str:
    """A phone's keyboard adds a capital and a space."""
    return name.strip().lower()


def set_password(store: Store, name: str, password: str, role: Role | None, actor: Actor) -> Account:
    """Logs the person out everywhere. With no role, a new person is a manager and a known one keeps theirs."""
    if len(password) not in PASSWORD_LENGTHS:
        raise BadInput(f"a password needs {PASSWORD_LENGTHS[0]} to {PASSWORD_LENGTHS[-1]} characters")
    return _put(store, name, AccountKind.PASSWORD, _fresh_hash(password), role, Role.MANAGER, actor)


def make_token(store: Store, name: str, role: Role | None, actor: Actor) -> tuple[Account, str]:
    """Replaces any token of that name. With no role, a new token is a viewer and a known one keeps its own."""
    token = f"pw_{secrets.token_urlsafe(32)}"
    return _put(store, name, AccountKind.TOKEN, digest(token), role, Role.VIEWER, actor), token


def one_time_login(store: Store, now: datetime) -> tuple[str, str]:
    """A manager's name, and a password that works once. The logins that earlier ones opened go on."""
    password = "-".join("".join(secrets.choice("abcdefghjkmnpqrstuvwxyz") for _ in range(4)) for _ in range(3))
    with store.transaction():
        store.accounts.put(Account(_DEMO, AccountKind.PASSWORD, Role.MANAGER, _ONCE + _fresh_hash(password), now))
        Actor(_DEMO, now).audit(store, "access", f"one-time password set for {_DEMO}, a manager")
    return _DEMO, password


def one_time_login_is_spent(store: Store) -> bool:
    account = store.accounts.get(_DEMO)
    return account is not None and account.hashed == _SPENT


def set_role(store: Store, name: str, role: Role, actor: Actor) -> Account:
    with store.transaction():
        account = replace(_known(store, name), role=role)
        store.accounts.put(account)
        actor.audit(store, "access", f"{account.name} is now a {role}")
    return account


def revoke(store: Store, name: str, actor: Actor) -> Account:
    with store.transaction():
        account = _known(store, name)
        store.accounts.remove(account.name)
        store.accounts.end_logins_of(account.name)
        actor.audit(store, "access", f"{account.kind} of {account.name} revoked")
    return account


def log_in(store: Store, name: str, password: str, now: datetime) -> str | None:
    """The cookie of a new login, if the password is right. An unknown name takes as long as a wrong password."""
    account = store.accounts.get(tidy_name(name))
    if account is None or account.kind is not AccountKind.PASSWORD or account.hashed == _SPENT:
        _fresh_hash(password)
        return None
    hashed = account.hashed.removeprefix(_ONCE)
    _, n, r, p, salt, _ = hashed.split("$")
    if not hmac.compare_digest(hashed, _scrypt(password, bytes.fromhex(salt), int(n), int(r), int(p))):
        return None
    cookie = secrets.token_urlsafe(32)
    with store.transaction():
        if store.accounts.get(account.name) != account:  # changed while the hash was worked out
            return None
        if account.hashed.startswith(_ONCE):
            store.accounts.put(replace(account, hashed=_SPENT))
        store.accounts.add_login(Login(digest(cookie), account.name, now + LOGIN_LASTS), now)
    return cookie


def keyring(store: Store, now: datetime) -> dict[tuple[AccountKind, str], Account]:
    """The account that each token, and each login's cookie, opens: by its kind and its digest."""
    accounts = {each.name: each for each in store.accounts.all()}
    tokens = {(each.kind, each.hashed): each for each in accounts.values() if each.kind is AccountKind.TOKEN}
    logins = (each for each in store.accounts.logins() if each.end > now and each.name in accounts)
    return tokens | {(AccountKind.PASSWORD, each.hashed): accounts[each.name] for each in logins}


def digest(secret: str) -> str:
    """Enough for tokens and cookies, which are too random to guess."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def _fresh_hash(password: str) -> str:
    return _scrypt(password, secrets.token_bytes(16), *_SCRYPT_COST)


def _scrypt(password: str, salt: bytes, n: int, r: int, p: int) -> str:
    typed = unicodedata.normalize("NFKC", password).encode(errors="replace")  # keyboards compose accents differently
    return f"scrypt${n}${r}${p}${salt.hex()}${hashlib.scrypt(typed, salt=salt, n=n, r=r, p=p, dklen=32).hex()}"


def _put(
    store: Store, name: str, kind: AccountKind, hashed: str, role: Role | None, usual: Role, actor: Actor
) -> Account:
    if not re.fullmatch(r"\w[\w.@-]{0,63}", tidy_name(name)):
        raise BadInput(f"{name!r} cannot be a name; use up to 64 letters, digits and . _ - @, with no space")
    with store.transaction():
        known = store.accounts.get(tidy_name(name))
        if known and known.kind is not kind:
            raise BadInput(f"{known.name} has a {known.kind}; choose another name, or `peakward revoke {known.name}`")
        account = Account(tidy_name(name), kind, role or (known.role if known else usual), hashed, actor.at)
        store.accounts.put(account)
        store.accounts.end_logins_of(account.name)
        actor.audit(store, "access", f"{kind} set for {account.name}, a {account.role}")
    return account


def _known(store: Store, name: str) -> Account:
    if account := store.accounts.get(tidy_name(name)):
        return account
    raise BadInput(f"there is no account {name!r}; {suggestion(name, (each.name for each in store.accounts.all()))}")
