import json

import numpy as np
import pandas as pd
import pytest

from msds import InputError
from msds.exports.contents import Contents
from msds.exports.performance import read_roc


def test_roc_as_csv(export, background, roc):
    table = pd.read_csv(export("roc-csv", Contents(background, roc=roc)))
    parts = dict(list(table[table.detector == "ks"].groupby("curve")))
    curve = roc.curves["ks"]
    found = parts["roc"][["false_positive", "detection", "detection_low", "detection_high"]].to_numpy().T
    np.testing.assert_allclose(
        found, [curve.false_positive, curve.detection, curve.low, curve.high], rtol=1e-4
    )
    assert parts["summary"].auc.item() == pytest.approx(curve.auc, rel=1e-4)
    assert parts["summary"].rate_for_90_percent.item() == pytest.approx(roc.needed_rate["ks"], rel=1e-4)
    assert parts["against_time"].seconds.tolist() == roc.against_time.x.tolist()
    assert parts["against_rate"].detection.to_numpy() == pytest.approx(roc.against_rate.probability["ks"])
    assert set(parts["against_time"].rate) == {40} and set(table.source) == {"Cs-137"}


def test_saved_results_give_the_same_table(export, tmp_path, background, roc):
    direct = export("roc-csv", Contents(background, roc=roc)).read_bytes()
    # As Windows PowerShell saves a command's output.
    (tmp_path / "roc.json").write_text(json.dumps(roc.as_json()), "utf-16")
    assert export("roc-csv", Contents(background, roc=read_roc(tmp_path / "roc.json"))).read_bytes() == direct


def test_maps_gain_the_chance_of_detection(export, background, roc):
    table = pd.read_csv(export("csv", Contents(background, roc=roc)))
    np.testing.assert_allclose(table.detection_probability_ks, roc.cell_probability["ks"], rtol=1e-5)


def test_damaged_results_are_refused(tmp_path, roc):
    whole = json.dumps(roc.as_json())
    for text in (
        "",
        "[]",
        "3",
        whole[:500],
        whole.replace('"low": [', '"low": [null, '),
        whole.replace("auc", "x"),
    ):
        (tmp_path / "roc.json").write_text(text)
        with pytest.raises(InputError, match="roc.json: is not the output of"):
            read_roc(tmp_path / "roc.json")
