"""A table to be written, in any format."""

from dataclasses import dataclass, field

import numpy as np

from astrolink_cli.arrays import Array


@dataclass
class Sheet:
    """Columns of one length, masked where null."""

    columns: dict[str, Array] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)

    @property
    def rows(self) -> int:
        return len(next(iter(self.columns.values())))

    def add(self, name: str, values: Array, unit: str = "") -> None:
        is_half = values.dtype == np.float16  # few formats have it
        self.columns[name], self.units[name] = values.astype("f4") if is_half else values, unit

    def flattened(self) -> "Sheet":
        """With a column for each component of a vector or a complex number."""
        flat = Sheet()
        for name, values in self.columns.items():
            unit = self.units.get(name, "")
            if values.dtype.kind == "c":
                values = np.ma.stack([values.real, values.imag], axis=-1)
            if values.ndim == 1:
                flat.add(name, values, unit)
            else:
                parts = values.reshape(len(values), int(np.prod(values.shape[1:]))).T
                for index, part in enumerate(parts):
                    flat.add(f"{name}[{index}]", part, unit)
        return flat
