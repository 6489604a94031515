"""Hashes of the code behind each stage, so that an edit reruns what it affects and no more."""

import hashlib
import json
from typing import Any

from rarepipe.core.sources import source_digest

# The modules that carry a stage out. All that they import counts too.
STAGES = {
    "exact": ("rarepipe.study.solving",),
    "simulation": ("rarepipe.study.simulating",),
    "summary": ("rarepipe.store.query",),
    "report": ("rarepipe.report.tables", "rarepipe.report.figures", "rarepipe.report.page"),
}


def digest(*content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]


def code_version(stage: str) -> str:
    return source_digest(*STAGES[stage])
