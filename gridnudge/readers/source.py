"""The files of one scenario section, and the defaults for what they leave unsaid."""

import gzip
import hashlib
import io
import zipfile
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, tzinfo
from pathlib import Path
from typing import TypeVar

from gridnudge.errors import Problem
from gridnudge.phrases import listing
from gridnudge.readers.agreement import Interpretation, disagreements
from gridnudge.readers.findings import Findings, refusal
from gridnudge.scenario.paths import matching_files, no_file
from gridnudge.scenario.size_limits import MAX_FILE_BYTES

T = TypeVar("T")


@dataclass(frozen=True)
class Source:
    """Opens a section's files, and collects the findings of reading them."""

    section: str  # as the scenario writes it, for messages: "prices", "fleet.0"
    zone: tzinfo = UTC  # of stamps for which neither the file nor the section gives one
    findings: Findings = field(default_factory=Findings)
    interpretations: list[Interpretation] = field(default_factory=list)  # of the files being read
    # A pattern for the heading of a column of names. Such a table may hold no number at all.
    names_heading: str | None = None

    def read_each(self, key: str, patterns: Sequence[str], read: Callable[[Path], T]) -> list[T]:
        """Read every file that the key names, and raise the problems of them all."""
        results, failures = [], Findings()
        paths: dict[Path, None] = {}
        for pattern in patterns:
            found = matching_files(pattern)
            paths |= dict.fromkeys(found)
            if not found:
                failures.problems.append(Problem(f"{self.section}.{key}", *no_file(pattern)))
        self.interpretations.clear()
        for path in paths:
            with failures.collecting():
                results.append(read(path))
        failures.problems += disagreements(self.section, self.interpretations)
        failures.raise_problems()
        return results

    def content(self, path: Path) -> bytes:
        """Return a file's bytes, unpacked if it is a gzip or a zip of one file."""
        try:
            _check_size(path, path.stat().st_size)
            content = path.read_bytes()
        except OSError as error:
            cause = f"it cannot be read ({error.strerror})"
            raise refusal(path, cause, "check the file's permissions") from None
        self.findings.hashes[str(path)] = hashlib.sha256(content).hexdigest()
        try:
            return _unpacked(path, content)
        except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
            cause = f"the archive is damaged or locked ({error})"
            raise refusal(path, cause, "download or save it again") from None


def _check_size(path: Path, size: int) -> None:
    if size > MAX_FILE_BYTES:
        cause = f"it holds more than the limit of {MAX_FILE_BYTES:,} bytes"
        raise refusal(path, cause, "cut it to the dates of the run, or split it into several files")


def _unpacked(path: Path, content: bytes) -> bytes:
    if content.startswith(b"\x1f\x8b"):
        size = 0
        with gzip.open(io.BytesIO(content)) as stream:
            while block := stream.read(1 << 24):
                size += len(block)
                _check_size(path, size)
        return gzip.decompress(content)
    if not content.startswith(b"PK\x03\x04"):
        return content
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        _check_size(path, sum(member.file_size for member in archive.infolist()))
        names = [n for n in archive.namelist() if not n.endswith("/") and "__MACOSX" not in n]
        if "[Content_Types].xml" in names:  # a workbook
            return content
        if len(names) != 1:
            raise refusal(path, f"the archive holds {listing(names)}", "unpack it, and name a file")
        return archive.read(names[0])
