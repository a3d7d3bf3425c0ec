"""GNSS, IMU and wheel fusion that reports its own error."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from eiae_localization.api import *  # noqa: F403


def __getattr__(name: str) -> Any:
    # On demand, since the command line must limit the BLAS threads before numpy is imported.
    if name[:1].isupper() or name in ("replay", "__all__"):
        from eiae_localization import api

        return getattr(api, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
