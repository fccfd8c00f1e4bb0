"""
A lazy map on a Dask cluster
============================

My scan does not fit in memory. How do I index it, on one machine or several?
"""

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
from distributed import Client

import orix_quasi as oq

# %%
# A lazy signal streams from its file chunk by chunk. While a ``Client`` is active, the same
# call runs on its workers, which must reach the file by the same path.
#
# The workers here are threads, to start quickly. For processes, use ``Client()`` under
# ``if __name__ == "__main__":``, and for other machines ``Client(address)``.

phase = oq.get_phase("i-AlCuFe")

with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
    oq.simulate_scan(phase, (100, 120), n_grains=40).save(Path(folder, "scan.h5"))
    signal = oq.load_scan(Path(folder, "scan.h5"))

    with Client(processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None):
        xmap = oq.index_patterns(signal, phase, show_progressbar=False)

print(xmap)
oq.plot_map(xmap)
plt.show()
