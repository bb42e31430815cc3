"""The demo's modes. The command line lists them, so this imports nothing."""

MODES = {
    "hifi": {"hifi": ["hifi"]},
    "hybrid": {"pe": ["pe"], "ont": ["ont"]},
    "mate-pairs": {"pe": ["pe"], "mp": ["mp4k", "mp8k"]},
}
"""For each mode, the libraries of the bundled community that each option of `assemble` is given."""

DEFAULT_MODE = "hybrid"
