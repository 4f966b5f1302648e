"""Run by the peer's own Python: openhdemg's defaults on RECORDING.npz, discharges to OUT.npz."""

import sys

import numpy as np
import pandas as pd
from openhdemg.library import EMGDecomposer

if __name__ == "__main__":
    recording = np.load(sys.argv[1])
    emg = pd.DataFrame(recording["emg"].astype(float))
    given = {"SOURCE": "CUSTOMCSV", "FILENAME": "", "RAW_SIGNAL": emg, "EMG_LENGTH": len(emg)}
    found = EMGDecomposer().run_decomposition(given | {"FSAMP": float(recording["fs"]), "IED": 4.0})
    np.savez(sys.argv[2], *found.get("MUPULSES", []))
