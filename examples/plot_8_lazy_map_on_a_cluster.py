"""
A lazy map on a Dask cluster
============================

My scan does not fit in memory. How do I index it, on one machine or several?
"""

import tempfile
from pathlib import Path

import kikuchipy as kp
import matplotlib.pyplot as plt
from distributed import Client

import orix_quasi as oq

# %%
# A lazy signal streams from its file chunk by chunk. While a ``Client`` is active, the same
# call runs on its workers, which must reach the file by the same path.
#
# The workers here are threads, to start quickly. For processes, use ``Client()`` under
# ``if __name__ == "__main__":``, and for other machines ``Client(address)``.

phase = oq.QuasiPhase.icosahedral("i-AlCuFe", a6d=6.32)

with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
    oq.simulate_scan(phase, (100, 120), n_grains=40).save(Path(folder, "scan.h5"))
    signal = kp.load(Path(folder, "scan.h5"), lazy=True)

    with Client(processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None):
        bands = oq.detect_bands(signal, show_progressbar=False)

    # The bands are small. Keep them, to index again without detecting again.
    oq.save(Path(folder, "bands.h5"), bands)
    xmap = oq.BandIndexer(phase).index(oq.read_bands(Path(folder, "bands.h5")))

print(xmap)
oq.plot_map(xmap)
plt.show()
