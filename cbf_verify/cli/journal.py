"""The output of a sweep: one line a candidate, written as it arrives, and read back to resume."""

from __future__ import annotations

import csv
import io
import json
import os
import sys
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import BinaryIO

from cbf_verify.cli.candidates import FIELDS, Row
from cbf_verify.cli.output import EXIT_STATUS, csv_cell
from cbf_verify.problem.errors import ProblemError

SUFFIXES = (".csv", ".json", ".jsonl")
_END_OF_ARRAY = b"]\n"
_ROW_START = b'{"file": '


class Journal:
    """Appends rows to a file, or to standard output as CSV. `statuses` holds the status of each row, by its id.

    A .json file is a whole array after every row, since each new row overwrites the closing bracket.
    """

    def __init__(self, path: Path | None, parameters: Sequence[str], ids: Collection[str], restart: bool) -> None:
        self._suffix = path.suffix.lower() if path else ".csv"
        self._parameters = parameters
        self._ending = _END_OF_ARRAY if self._suffix == ".json" else b""
        self.statuses: dict[str, str] = {}
        self._file: BinaryIO | None = None
        kept = self._read(path, ids) if path and path.exists() and not restart else 0
        if path:
            self._file = path.open("r+b" if kept else "wb")
            self._file.truncate(kept)
            self._file.seek(kept)
        self._write("" if kept else self._header())

    def add(self, row: Row) -> None:
        if self._suffix == ".csv":
            witness = "; ".join(f"{name}={value!r}" for name, value in row["witness"].items())
            values = [row["parameters"][name] for name in self._parameters]
            self._write(_csv_line([row["file"], *values, *({**row, "witness": witness}[key] for key in FIELDS[2:])]))
        else:
            self._write(("," if self._ending and self.statuses else "") + json.dumps(row) + "\n")
        self.statuses[row["id"]] = row["status"]

    def close(self) -> None:
        if self._file:
            self._file.close()

    def _header(self) -> str:
        if self._suffix != ".csv":
            return "[\n" if self._ending else ""
        names = [f"parameters.{name}" if name in FIELDS else name for name in self._parameters]
        return _csv_line([FIELDS[0], *names, *FIELDS[2:]])

    def _write(self, text: str) -> None:
        if self._file is None:
            print(text, end="", file=sys.stdout, flush=True)
        else:
            self._file.write(text.encode() + self._ending)
            self._file.seek(-len(self._ending), os.SEEK_CUR)
            self._file.flush()

    def _read(self, path: Path, ids: Collection[str]) -> int:
        """Take in the rows of an earlier run, and return how many bytes to keep. A last line cut short is dropped."""
        data, header = path.read_bytes(), self._header().encode()
        if header.startswith(data):
            return 0
        whole = data[: data.rfind(b"\n") + 1].removesuffix(self._ending)
        cut = data[data.rfind(b"\n") + 1 :].removeprefix(b",").removeprefix(b"]")
        try:
            if not whole.startswith(header) or (
                self._suffix != ".csv" and not _ROW_START.startswith(cut[: len(_ROW_START)])
            ):
                raise ValueError
            self.statuses = dict(self._id_and_status(line.decode()) for line in whole[len(header) :].splitlines())
            if any(key not in ids or status not in EXIT_STATUS for key, status in self.statuses.items()):
                raise ValueError
        except (ValueError, LookupError, TypeError, csv.Error):
            raise ProblemError(
                "this is not the output of the same sweep: the files, parameters or options differ; "
                "choose another --output, or replace it with --restart",
                file=str(path),
            ) from None
        return len(whole)

    def _id_and_status(self, line: str) -> tuple[str, str]:
        if self._suffix == ".csv":
            row = dict(zip(reversed(FIELDS), reversed(next(csv.reader([line])))))
        else:
            row = json.loads(line.removeprefix(","))
        return row["id"], row["status"]


def _csv_line(cells: Sequence[object]) -> str:
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow([csv_cell(str(cell)) for cell in cells])
    return line.getvalue()
