"""What a BACnet controller says that it holds."""

from dataclasses import dataclass


@dataclass(frozen=True)
class FoundObject:
    """Whatever the object lacks, or would not give, is None."""

    object: str  # such as "analog-value,1"
    name: str | None
    units: str | None = None  # BACnet's own name, such as "degrees-celsius"
    value: float | str | None = None
    commandable: bool | None = False  # whether it has a priority array


@dataclass(frozen=True)
class FoundDevice:
    instance: int
    name: str | None
    address: str  # its own IP address and port, or its router's
    network: int | None = None
    mac: str | None = None
    objects: tuple[FoundObject, ...] = ()
    problem: str | None = None  # why the list is not whole

    @property
    def title(self) -> str:
        return f"device {self.instance}" + (f" ({self.name})" if self.name else "")
