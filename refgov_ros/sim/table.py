"""The CSV of a flight: one row per vehicle per tracker tick, at full precision."""

from typing import TextIO

import numpy as np

from refgov_ros.control.arrays import Array, Indices
from refgov_ros.sim.observer import Observer

HEADER = "t,vehicle,x,y,z,vx,vy,vz,gx,gy,gz,ax,ay,az"


class Table(Observer):
    """Writes a flight's CSV as it goes."""

    def __init__(self, file: TextIO, names: tuple[str, ...]) -> None:
        self._file, self._names = file, names  # ROS names, so none needs quoting
        file.write(HEADER + "\n")

    def ticked(
        self,
        t: float,
        indices: Indices,
        position: Array,
        velocity: Array,
        reference: Array,
        command: Array,
    ) -> None:
        cells = np.zeros((len(indices), 4, 3))
        cells[..., : position.shape[1]] = np.stack((position, velocity, reference, command), axis=1)
        cells[np.isnan(reference[:, 0]), 2:] = np.nan  # switched off: these stay empty
        self._file.writelines(
            f"{float(t)!r},{self._names[i]},{','.join(map(repr, row)).replace('nan', '')}\n"
            for i, row in zip(indices, cells.reshape(-1, 12).tolist(), strict=True)
        )
