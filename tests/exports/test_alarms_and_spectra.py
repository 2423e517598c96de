import csv
import dataclasses
import html
import json
import re
import time
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pyogrio.raw
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import msds
from msds.exports.contents import Contents
from msds.exports.text import clean, csv_field


def read_n42(path):
    """Each measurement by its class, read with no help from the library that wrote it."""
    root = ElementTree.parse(path).getroot()
    found = {}
    for measurement in root.iterfind("{*}RadMeasurement"):
        data = measurement.find(".//{*}ChannelData")
        counts, values = [], map(float, data.text.split())
        for value in values:
            packed = value == 0 and data.get("compressionCode") == "CountedZeroes"
            counts += [0] * int(next(values)) if packed else [value]
        fields = {element.tag.partition("}")[2]: element.text for element in measurement.iter()}
        found[fields["MeasurementClassCode"]] = fields | {"counts": np.array(counts)}
    coefficients = [float(c) for c in root.findtext(".//{*}CoefficientValues").split()]
    return found, coefficients, " ".join(remark.text for remark in root.iterfind("{*}Remark"))


def test_alarms_as_csv(export, background, alarms):
    path = export("alarms-csv", Contents(background, alarms))
    first, second = pd.read_csv(path).to_dict("records")
    assert (first["lat"], first["lon"], first["time"]) == (29.9993217, -38.9990154, "2025-08-04T10:03:09Z")
    assert (first["nuclide"], first["also"], first["counts"]) == ("Cs-137", "Co-60", alarms[0].observed.sum())
    assert first["simulated"] and np.isnan(second["lat"])
    assert second["log"] == "'=1+1 <i>é\ufffd.csv" and "Zürich" in second["note"]
    assert path.read_bytes().startswith(b"\xef\xbb\xbf")


def test_no_alarms_is_an_empty_table(export, background):
    assert "lat" in pd.read_csv(export("alarms-csv", Contents(background, [])))
    assert json.loads(export("alarms-geojson", Contents(background, [])).read_text())["features"] == []
    with pytest.raises(msds.InputError, match="no list of alarms"):
        export("alarms-csv", Contents(background))


@given(st.text(' =+-@;,"\t\r\n1a', max_size=8))
def test_no_field_is_a_formula_whatever_the_separator(text):
    for field in re.split("[;\t\r\n]", csv_field(text)):
        assert not field.lstrip(' "').startswith(("=", "+", "-", "@"))
    assert csv_field(text).replace("'", "") == text
    assert next(csv.reader([str(csv_field(-1.5))])) == ["-1.5"]


def test_alarms_as_geojson(export, background, alarms):
    meta, _, geometry, fields = pyogrio.raw.read(export("alarms-geojson", Contents(background, alarms)))
    placed, unplaced = shapely.from_wkb(geometry)
    assert (placed.y, placed.x, unplaced) == (29.9993217, -38.9990154, None)
    assert dict(zip(meta["fields"], fields, strict=True))["note"][1] == clean(alarms[1].note)


def test_alarms_in_kml_keep_text_as_text(export, background, alarms):
    noted = dataclasses.replace(alarms[0], note=alarms[1].note)
    path = export("kml", Contents(background, [noted, alarms[1]], title="<b>Site</b>"))
    assert shapely.from_wkb(pyogrio.raw.read(path, layer="Alarms")[2])[0].coords[0][:2] == (
        -38.9990154,
        29.9993217,
    )
    about, balloon = (element.text for element in ElementTree.parse(path).iterfind(".//{*}description"))
    assert set(re.findall("<[^>]*>", about + balloon)) == {"<br>"}
    assert clean(noted.note) in html.unescape(balloon) and "1 alarm(s) have no position" in about


def test_a_cells_spectrum(export, survey, background):
    cells = background.grid.cell_at(survey.lat, survey.lon)
    found, coefficients, remarks = read_n42(export("cell-n42", Contents(background, cell=int(cells[190]))))
    measured, fitted = found["Foreground"], found["Background"]
    lat, lon = float(measured["LatitudeValue"]), float(measured["LongitudeValue"])
    assert (lat, lon) == pytest.approx((survey.lat[190], survey.lon[190]), abs=1.1e-4)
    assert np.array_equal(measured["counts"], survey.counts[cells == cells[190]].sum(axis=0))
    assert float(measured["LiveTimeDuration"].strip("PTS")) == np.sum(cells == cells[190])
    assert fitted["counts"] == pytest.approx(
        background.spectrum_at(lat, lon)[0] * measured["counts"].sum(), rel=1e-5
    )
    assert coefficients == pytest.approx(background.calibration.coefficients) and "simulated" in remarks


def test_an_empty_cell_has_no_measurement(export, background):
    found, _, remarks = read_n42(
        export("cell-n42", Contents(background, cell=int(background.records.argmin())))
    )
    assert list(found) == ["Background"] and "no counts of its own" in remarks


def test_the_whole_site_with_no_calibration(export, survey, background):
    found, coefficients, remarks = read_n42(export("cell-n42", Contents(background.with_calibration(None))))
    assert np.array_equal(found["Foreground"]["counts"], survey.counts.sum(axis=0))
    assert coefficients[:2] == [0, 1] and "NOT CALIBRATED" in remarks


@pytest.fixture
def far_from_greenwich():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", "JST-9")
        time.tzset()
        yield
    time.tzset()


def test_an_alarms_spectrum(export, background, alarms, far_from_greenwich):
    found, _, remarks = read_n42(export("alarm-n42", Contents(background, alarm=alarms[0])))
    measured = found["Foreground"]
    assert np.array_equal(measured["counts"], alarms[0].observed)
    assert found["Background"]["counts"] == pytest.approx(alarms[0].expected, rel=1e-5)
    assert (float(measured["LatitudeValue"]), float(measured["LongitudeValue"])) == (29.9993217, -38.9990154)
    assert measured["StartDateTime"] == "2025-08-04T10:03:09Z" and "Cs-137" in remarks

    found, _, remarks = read_n42(export("alarm-n42", Contents(background, alarm=alarms[1])))
    assert not {"LatitudeValue", "StartDateTime"} & set(found["Foreground"]) and "Zürich" in remarks
