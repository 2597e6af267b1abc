"""The folder points/ of a study, and which of its files vmspod wrote."""

import re
from pathlib import Path

from vmspod.base.listings import listed_files

_NUMBER = r"(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?"
_SINGLE_POINT = re.compile(rf"eps_-?{_NUMBER}_r_\d+_R_\d+_alpha_-?{_NUMBER}\.csv")


class PointFiles:
    """Each batch has two listings: of the files that it may write, and of those that it wrote."""

    def __init__(self, results: Path) -> None:
        self.folder = results / "points"
        self._listings = results / ".points"

    def begun(self, batch: str) -> Path:
        """The listing that a batch writes first, so that a killed job's files are known too."""
        return self._listings / f"{batch}.begun"

    def done(self, batch: str) -> Path:
        """The listing that a batch writes last. It is the output of its job."""
        return self._listings / f"{batch}.done"

    def written(self, listing: Path) -> list[Path]:
        """The files that a listing names, or none if it is missing."""
        return listed_files(listing, self.folder)

    def all(self) -> list[Path]:
        """What Snakemake would take for single points, the batches' files, and their listings."""
        files = [path for path in self.folder.glob("*.csv") if _SINGLE_POINT.fullmatch(path.name)]
        for listing in self._listings.glob("*.begun"):
            files += self.written(listing)
        return [*self._listings.glob("*.done"), *files, *self._listings.glob("*.begun")]
