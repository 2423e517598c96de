"""The default method."""

from __future__ import annotations

import dataclasses

from . import gfl

METHOD = dataclasses.replace(gfl.METHOD, name="auto", title="Automatic")
