"""The models that importance sampling supports."""

from __future__ import annotations

import ssfw

MODELS = ("reactions", "queues", "recursion")
_MAX_REACTIONS = 200  # each step visits every reaction, and each has its own factors to fit


def why_unsupported(model: ssfw.Model) -> str | None:
    """Why there is no family of proposals for this model, or None if there is one."""
    if not isinstance(model, ssfw.ReactionModel):
        return None if model.kind in MODELS else "tilting serves reactions, queues and recursions"
    if len(model.channels) > _MAX_REACTIONS:
        return f"it serves networks of up to {_MAX_REACTIONS} reactions"
    return model.irregularity()
