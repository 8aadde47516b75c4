"""Who may use the dashboard and the API. Only hashes are kept."""

from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum

from controller.store.database import Queries, moment


class Role(StrEnum):
    VIEWER = "viewer"
    MANAGER = "manager"


class AccountKind(StrEnum):
    PASSWORD = "password"
    TOKEN = "token"


@dataclass(frozen=True)
class Account:
    name: str
    kind: AccountKind
    role: Role
    hashed: str
    set_at: datetime


@dataclass(frozen=True)
class Login:
    """A browser that has given a password."""

    hashed: str  # of its cookie
    name: str
    end: datetime


class Accounts(Queries):
    def all(self) -> list[Account]:
        rows = self._db.query("SELECT * FROM accounts ORDER BY name")
        return [
            Account(name, AccountKind(kind), Role(role), hashed, moment(at)) for name, kind, role, hashed, at in rows
        ]

    def get(self, name: str) -> Account | None:
        return next((each for each in self.all() if each.name == name), None)

    def put(self, account: Account) -> None:
        self._put("accounts", account.name, account.kind, account.role, account.hashed, account.set_at.timestamp())

    def remove(self, name: str) -> None:
        self._db.execute("DELETE FROM accounts WHERE name = ?", name)

    def logins(self) -> list[Login]:
        return [Login(hashed, name, moment(end)) for hashed, name, end in self._db.query("SELECT * FROM logins")]

    def add_login(self, login: Login, now: datetime) -> None:
        self._db.execute("DELETE FROM logins WHERE end <= ?", now.timestamp())
        self._put("logins", login.hashed, login.name, login.end.timestamp())

    def end_login(self, hashed: str) -> None:
        self._db.execute("DELETE FROM logins WHERE hashed = ?", hashed)

    def end_logins_of(self, name: str) -> None:
        self._db.execute("DELETE FROM logins WHERE name = ?", name)
