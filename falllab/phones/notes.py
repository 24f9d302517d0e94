"""What a reader has to tell the user."""

import re
from dataclasses import dataclass, field
from typing import SupportsInt

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


@dataclass
class Notes:
    """Every remark in order, and those among them that the result may depend on."""

    remarks: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def tell(self, text: str) -> None:
        if printable(text) not in self.remarks:
            self.remarks.append(printable(text))

    def warn(self, text: str) -> None:
        if printable(text) not in self.warnings:
            self.tell(text)
            self.warnings.append(printable(text))


def printable(text: str) -> str:
    """Spells out control characters, so that a name cannot steer a terminal."""
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], text)


def counted(number: SupportsInt, noun: str) -> str:
    return f"{int(number):,} {noun}{'' if number == 1 else 's'}"


def listed(names: list[str], most: int = 8) -> str:
    shown = ", ".join(repr(name[:60]) for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"
