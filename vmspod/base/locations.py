"""Where the workflow and the examples are: inside an installed package, or beside it in a clone."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]
_TOP = _PACKAGE if (_PACKAGE / "workflow").is_dir() else _PACKAGE.parent

SNAKEFILE = _TOP / "workflow" / "Snakefile"
PROFILES = _TOP / "workflow" / "profiles"
READER = _PACKAGE / "api" / "read_rom.py"
EXAMPLES = _TOP / "config"
