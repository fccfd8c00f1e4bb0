import kikuchipy as kp
import matplotlib.pyplot as plt
import numpy as np
from orix.quaternion import Rotation

import orix_quasi as oq

# A detector that looks along the sample's normal
detector = kp.detectors.EBSDDetector((360, 360), pc=(0.5, 0.5, 0.9), sample_tilt=0, tilt=90)
tilt = np.arctan(2 / (1 + 5**0.5))
views = {
    "Al": ("Aluminium: four-fold", 0),
    "i-AlCuFe": ("Icosahedral: five-fold", -tilt),
    "d-AlNiCo": ("Decagonal: ten-fold", 0),
}
fig, axes = plt.subplots(1, 3, figsize=(10, 3.7), layout="constrained")
for ax, (name, (title, angle)) in zip(axes, views.items()):
    master = oq.simulate_master_pattern(
        oq.get_phase(name), method="bloch", size=501, n_beams=24, show_progressbar=False
    )
    rotation = Rotation.from_axes_angles([1, 0, 0], angle)
    image = master.get_patterns(rotation, detector, compute=True, show_progressbar=False).data[0]
    ax.imshow(image, cmap="gray", vmax=np.percentile(image, 99.5))
    ax.set(title=title, xticks=[], yticks=[])
fig.supxlabel("Simulated patterns at 20 keV", fontsize="medium")
