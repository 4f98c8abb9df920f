"""The edition of TS 32.298 that a record follows. Files and Ga each have their way to say it."""

from typing import Final, NamedTuple


class Release(NamedTuple):
    """A 3GPP release and a version within it, such as 16 and 11 for V16.11.0."""

    number: int  # Release 99 is 3, so that releases sort.
    version: int  # The middle number of x.y.z.

    def __str__(self) -> str:
        return f"{self.number}.{self.version}"

    @property
    def edition(self) -> int:
        """Both numbers in one, as the store keeps them."""
        return self.number << 8 | self.version

    @classmethod
    def of_edition(cls, edition: int) -> "Release":
        return cls(edition >> 8, edition & 0xFF)


OWN_RELEASE: Final = Release(16, 11)
