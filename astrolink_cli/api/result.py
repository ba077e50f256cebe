"""The result that the Python interface hands out."""

import dataclasses
import os
from pathlib import Path
from typing import Any, Self

from astrolink_cli import pipeline
from astrolink_cli.results.record import Record
from astrolink_cli.results.recutting import for_recut
from astrolink_cli.runtime.threads import using_threads


class Result(Record):
    """A hierarchy of clusters.

    `labels` holds, for each input row, the row in `clusters` of its smallest cluster: 0 is the
    root, and -1 a row left out. A cluster's members are `ordering[start:end]`.
    """

    @classmethod
    def of(cls, record: Record) -> Self:
        return cls(**{part.name: getattr(record, part.name) for part in dataclasses.fields(record)})

    def extract(self, *, threads: int | None = None, **settings: Any) -> Self:
        """Cut again with another significance, false_alarm, noise_model, h_style or min_size."""
        with using_threads(threads):
            return self.of(pipeline.cut(self.rows, self.structure, *for_recut(self, settings)))

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the result file, whole or not at all."""
        from astrolink_cli.results.writer import write_result  # h5py is slow to import

        write_result(self, Path(path), overwrite)
