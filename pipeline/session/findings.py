"""What `doctor` says of one check."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Finding:
    """`failed` is a missed tolerance, and `fault` an instrument that does not work."""

    check: str
    status: Literal["ok", "warning", "failed", "fault"]
    text: str
