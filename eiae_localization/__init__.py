"""GNSS, IMU and wheel fusion that reports its own error."""

import sys
from typing import TYPE_CHECKING, Any

from eiae_localization.moved import Redirect

if TYPE_CHECKING:
    from eiae_localization.api import *  # noqa: F403
    from eiae_localization.localizer.smoothing import smoothed as smoothed

sys.meta_path.append(Redirect())


def __getattr__(name: str) -> Any:
    # On demand, since the command line must limit the BLAS threads before numpy is imported.
    if name[:1].isupper() or name in ("replay", "__all__"):
        from eiae_localization import api

        return getattr(api, name)
    if name == "smoothed":  # apart, since it alone needs scipy
        from eiae_localization.localizer.smoothing import smoothed

        return smoothed
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
