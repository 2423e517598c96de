from xml.etree import ElementTree

import numpy as np
import pytest

import msds


@pytest.fixture(scope="session")
def real_totals(real_data):
    names = ("lednice", "uluru", "italy")
    return {name: msds.read(real_data / "surveys" / f"{name}.csv").counts.sum(axis=0) for name in names}


@pytest.fixture(scope="session")
def measured(real_data):
    """Counts, live time and calibration of a spectrum from a 1 cm CsI crystal, read without msds."""

    def read(name):
        root = ElementTree.parse(real_data / "spectra" / name).getroot()
        if name.endswith(".n42"):
            counts, coefficients = (
                root.findtext(f".//{{*}}{t}").split() for t in ("ChannelData", "CoefficientValues")
            )
            seconds = root.findtext(".//{*}LiveTimeDuration").strip("PTS")
        else:
            counts, coefficients = ([e.text for e in root.iter(t)] for t in ("DataPoint", "Coefficient"))
            seconds = root.findtext(".//MeasurementTime")
        return np.array(counts, float), float(seconds), msds.Calibration(np.array(coefficients, float), 0.09)

    return read
