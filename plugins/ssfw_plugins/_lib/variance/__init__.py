"""The computations behind the variance methods."""

SLOW_TO_FADE = (
    "the correlation fades too slowly for this length, so the error bar may be too narrow. "
    "The series has long memory, or a slow part that needs a longer run"
)
