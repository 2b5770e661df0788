"""The computations behind the variance methods."""

from ssfw import sdk

SLOW_TO_FADE = sdk.warning(
    "long-memory",
    "the correlation fades too slowly for this length, so the error bar may be too narrow. "
    "The series has long memory, or a slow part that needs a longer run",
)
