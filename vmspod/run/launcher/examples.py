"""`vmspod init`: copy an example study, a cluster profile or the reader into the working folder."""

import re
from pathlib import Path

from vmspod.base.errors import VmspodError, suggestion
from vmspod.base.locations import EXAMPLES, PROFILES, READER

_SCHEMA = "study.schema.json"
_INPUT_FILE = re.compile(r"(?m)^[^#\n]*\b(?:file|folder|published): ([\w.]+)")  # outside comments


def _studies() -> dict[str, Path]:
    """Map each example to its file. That of the paper has Snakemake's usual name, config.yaml."""
    return {"paper" if p.stem == "config" else p.stem: p for p in sorted(EXAMPLES.glob("*.yaml"))}


def example_names() -> list[str]:
    return sorted(_studies())


def profile_names() -> list[str]:
    return sorted(path.parent.name for path in PROFILES.glob("*/config.yaml"))


def write_example(name: str) -> str:
    """Copy an example, its input files and the schema. Return what to tell the user."""
    name = name.removesuffix(".yaml").replace("-", "_")
    studies = _studies()
    if name not in studies:
        raise VmspodError(f"there is no example '{name}'. {suggestion(name, studies)}")
    study = Path(f"{name}.yaml")
    inputs = _INPUT_FILE.findall(studies[name].read_text("utf-8"))
    files = {study: studies[name]} | {Path(file): EXAMPLES / file for file in inputs}
    if not Path(_SCHEMA).exists():
        files[Path(_SCHEMA)] = EXAMPLES / _SCHEMA
    _copy(files)
    return f"Wrote {', '.join(map(str, files))}. Next: vmspod run {study}"


def write_profile(name: str) -> str:
    """Copy a shipped profile to profiles/NAME. Return what to tell the user."""
    folder = Path("profiles") / name
    _copy({folder / file.name: file for file in (PROFILES / name).iterdir() if file.is_file()})
    edited = folder / ("scheduler.sh" if name == "generic" else "config.yaml")
    return f"Wrote {folder}/. Edit {edited}, then: vmspod run STUDY.yaml --profile {name}"


def write_reader() -> str:
    """Copy the reader of exported ROMs. Return what to tell the user."""
    _copy({Path(READER.name): READER})
    return f"Wrote {READER.name}, which solves an exported ROM with NumPy alone."


def _copy(files: dict[Path, Path]) -> None:
    """Copy to each key from its value, or copy nothing if that would change an existing file."""
    files = dict(files)
    for folder in [target for target, source in files.items() if source.is_dir()]:
        top = files.pop(folder)
        files |= {folder / path.relative_to(top): path for path in top.rglob("*") if path.is_file()}
    for target, source in files.items():
        if target.exists() and target.read_bytes() != source.read_bytes():
            raise VmspodError(f"{target} exists already, and differs; move it first")
    for target, source in files.items():
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_bytes(source.read_bytes())
        if source.suffix == ".sh":
            target.chmod(0o755)
