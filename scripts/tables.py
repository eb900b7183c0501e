"""Write the null tables that come with the package. Run by `make tables`."""

from functools import partial

import numpy as np

from ellipcli.batching.workers.starting import open_runtime
from ellipcli.common.arrays import concatenate
from ellipcli.stats.calibration.cache import SHIPPED_FOLDER, shipped_path
from ellipcli.stats.calibration.draws import cut_chunks
from ellipcli.stats.calibration.settings import CalibrationSettings
from ellipcli.stats.calibration.tables import TableKey, simulate_chunk
from ellipcli.stats.methods.omnibus import Omnibus


def shipped_keys() -> list[TableKey]:
    settings, method = CalibrationSettings(), Omnibus()
    stages = (
        (p, settings.last_stage(method, p, n)) for p in (2, 3, 4, 5) for n in (200, 500)
    )
    return [key for p, stage in stages for key in settings.table_keys(method, p, stage)]


def main() -> None:
    SHIPPED_FOLDER.mkdir(exist_ok=True)
    for stale in SHIPPED_FOLDER.glob("*.npz"):
        stale.unlink()
    with open_runtime() as runtime:
        for key in shipped_keys():
            chunks = runtime.spread(
                partial(simulate_chunk, key), cut_chunks(key.draws, key.p, key.n)
            )
            table = {
                name: draws.astype("<f4")
                for name, draws in concatenate(list(chunks)).items()
            }
            np.savez(shipped_path(key), **table)  # type: ignore[arg-type]


if __name__ == "__main__":
    main()
