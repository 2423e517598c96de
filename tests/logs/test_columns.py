"""Times, positions and live times, in their usual spellings."""

import pickle
from datetime import UTC, datetime

import numpy as np
import pytest

import msds
from msds.logs.options import AmbiguityError


@pytest.fixture
def read(drive, write):
    def with_columns(without, columns, source=drive, **options):
        return msds.read(write(source.table(source.columns(without, **columns))), **options)

    return with_columns


@pytest.mark.parametrize(
    ("form", "shift"),
    [
        ("%Y-%m-%d %H:%M:%S", 0),
        ("%Y-%m-%dT%H:%M:%S.%f+02:00", 7200),
        ("%Y-%m-%dT%H:%M:%S-0530", -19800),
        ("%Y/%m/%d %H:%M:%S UTC", 0),
        ("%d.%m.%Y %H:%M:%S CET", 3600),
        ("%d. %m. %Y %H:%M:%S", 0),
        ("%d/%m/%Y %H:%M:%S", 0),
        ("%m/%d/%y %I:%M:%S %p", 0),
        ("%d-%b-%Y %H:%M:%S", 0),
        ('"%B %d, %Y %H:%M:%S"', 0),
        ("%a %b %d %H:%M:%S %Y", 0),
        ("%a %b %d %Y %H:%M:%S GMT+0100", 3600),
        ("%Y%m%dT%H%M%SZ", 0),
        ("%Y%m%d%H%M%S", 0),
        ("%Y-%m-%d_%H-%M-%S", 0),
    ],
)
def test_date_spellings(drive, read, form, shift):
    drive.check(read(["time"], {"Timestamp": drive.stamps(form, shift)}))


@pytest.mark.parametrize(
    "convert",
    [
        lambda t: t,
        lambda t: int(t * 1e3),
        lambda t: int(t) * 10**6,
        lambda t: int(t) * 10**9,
        lambda t: (int(t) + 11_644_473_600) * 10**7,
        lambda t: t / 86_400 + 25_569,
    ],
    ids=["s", "ms", "us", "ns", "FILETIME", "spreadsheet days"],
)
def test_epochs(drive, read, convert):
    drive.check(read([], {"time": list(map(convert, drive.time))}))


@pytest.mark.parametrize(
    ("date", "clock"),
    [
        ("%Y-%m-%d", "%H-%M-%S"),
        ("%d/%m/%Y", "%I:%M:%S %p"),
        ("%Y%m%d", "%H%M%S.00"),
        ("%Y-%m-%d 00:00:00", "%H:%M:%S"),
        ("45376", "%H:%M:%S"),
    ],
)
def test_date_and_time_in_two_columns(drive, read, date, clock):
    drive.check(read(["time"], {"Date": drive.stamps(date), "Time": drive.stamps(clock)}))


def test_an_acquisition_time_may_be_a_time_of_day(drive, read):
    drive.check(read(["time"], {"Acquisition time": drive.stamps()}))


def test_seconds_of_the_day_and_columns_of_parts(drive, read):
    drive.check(read(["time"], {"date": drive.stamps("%Y-%m-%d"), "GPSTime_sec": drive.time % 86_400}))
    parts = zip(["Year", "Month", "Day", "Hour", "Minute", "Second"], "YmdHMS", strict=True)
    drive.check(read(["time"], {name: drive.stamps(f"%{code}") for name, code in parts}))


def test_day_or_month_first_is_a_question(make_drive, read):
    drive = make_drive(start=datetime(2024, 2, 1, tzinfo=UTC).timestamp())
    columns = {"time": drive.stamps("%d/%m/%Y %H:%M:%S")}
    with pytest.raises(
        AmbiguityError, match="log.dat: .*2 January 2024 or 1 February 2024.*--date-order"
    ) as caught:
        read([], columns, drive)
    copy = pickle.loads(pickle.dumps(caught.value))  # A cluster's workers send errors back this way.
    assert (str(copy), copy.choices) == (str(caught.value), ("day-first", "month-first"))
    drive.check(read([], columns, drive, date_order="day-first"))
    assert read([], columns, drive, date_order="month-first").time[0] == drive.time[0] - 30 * 86_400


def test_one_telling_date_settles_the_order_of_all(make_drive, read):
    drive = make_drive(start=datetime(2024, 2, 12, 23, 59, 50, tzinfo=UTC).timestamp())
    drive.check(read([], {"time": drive.stamps("%m/%d/%Y %H:%M:%S")}, drive))


def test_local_times_stay_in_order_when_the_clocks_go_back(make_drive, read):
    drive = make_drive(start=datetime(2024, 10, 27, 0, 59, 50, tzinfo=UTC).timestamp())
    local = drive.stamps("%Y-%m-%d %H:%M:%S", 7200)[:5] + drive.stamps("%Y-%m-%d %H:%M:%S", 3600)[5:]
    drive.check(read([], {"time": local}, drive, time_zone="Europe/Prague"))


def test_a_zone_in_the_name_outranks_the_option(drive, read):
    drive.check(read(["time"], {"Time UTC": drive.stamps("%Y-%m-%d %H:%M:%S")}, time_zone="+05:00"))
    drive.check(read(["time"], {"Time (UTC+2)": drive.stamps("%Y-%m-%d %H:%M:%S", 7200)}))


def test_a_zone_with_several_meanings_is_a_question(drive, read):
    columns = {"time": drive.stamps("%Y-%m-%d %H:%M:%S IST", 19_800)}
    with pytest.raises(AmbiguityError, match="--time-zone"):
        read([], columns)
    drive.check(read([], columns, time_zone="Asia/Kolkata"))


@pytest.mark.parametrize("form", ["%H:%M:%S", "%H%M%S"])
def test_times_of_day_run_on_past_midnight(make_drive, read, form):
    drive = make_drive(start=86_390)
    survey = read([], {"time": drive.stamps(form)}, drive)
    drive.check(survey)
    assert "no date" in survey.warnings[0]


def test_times_that_a_spreadsheet_rounded_are_unknown(read):
    survey = read(["live_time"], {"time": ["1.55E+09"] * 12})
    assert np.isnan(survey.time).all() and (survey.live_time == 1).all()
    assert "rounded away" in survey.warnings[0] and "1 s" in survey.warnings[1]


def test_an_unreadable_time_is_reported(drive, read):
    survey = read([], {"time": ["noon", *drive.stamps()[1:]]})
    assert np.isnan(survey.time).tolist() == [True] + [False] * 11
    assert "1 record has no readable time (record 1: 'noon')" in survey.warnings[0]


def sexagesimal(form):
    def write(value, letter):
        degrees, minutes = divmod(abs(value) * 60, 60)
        return form.format(
            a=abs(value), d=int(degrees), f=minutes, m=int(minutes), s=minutes % 1 * 60, h=letter
        )

    return write


@pytest.mark.parametrize(
    "form",
    ["{a}{h}", "{h} {a}°", "{d}°{m}'{s:.4f}\"{h}", "-{d}:{m}:{s:.4f}", "{h}{d} {f:.6f}", "{d}{f:09.6f}{h}"],
)
def test_degrees_with_letters_minutes_and_seconds(drive, read, form):
    write = sexagesimal(form)
    drive.check(
        read([], {"lat": [write(v, "S") for v in drive.lat], "lon": [write(v, "W") for v in drive.lon]})
    )


def test_hemispheres_in_their_own_columns_or_in_the_names(drive, read):
    columns = {"Lat": -drive.lat, "N/S": "S" * 12, "Lon": -drive.lon, "E/W": "W" * 12}
    drive.check(read(["lat", "lon"], columns))
    drive.check(read(["lat", "lon"], {"Latitude (°S)": -drive.lat, "Longitude (°W)": -drive.lon}))


def test_projected_coordinates_need_their_system(read):
    # By the definition of UTM, this is the equator on zone 33's central meridian, and 1 km north of it.
    columns = {"Easting": [500_000] * 12, "Northing": [0, 1000] * 6}
    with pytest.raises(AmbiguityError, match="--crs"):
        read(["lat", "lon"], columns)
    for crs in ("EPSG:32633", "UTM 33N"):
        survey = read(["lat", "lon"], columns, crs=crs)
        np.testing.assert_allclose([survey.lat[:2], survey.lon[:2]], [[0, 0.009047], [15, 15]], atol=1e-6)
    with pytest.raises(msds.InputError, match="'moon' is unknown"):
        read(["lat", "lon"], columns, crs="moon")


def test_small_x_and_y_are_not_taken_for_degrees(drive, read):
    with pytest.raises(AmbiguityError, match="--crs"):
        read(["lat", "lon"], {"x": drive.lon, "y": drive.lat})
    drive.check(read(["lat", "lon"], {"x": drive.lon, "y": drive.lat}, crs="EPSG:4326"))


def test_degrees_are_preferred_and_a_system_for_other_logs_leaves_them_alone(drive, read):
    drive.check(read([], {"XCo_m": [7e5] * 12, "YCo_m": [7e6] * 12}, crs="EPSG:32752"))


def test_scaled_degrees_are_a_question(drive, read):
    columns = {"lat": (drive.lat * 1e7).round(), "lon": (drive.lon * 1e7).round()}
    with pytest.raises(AmbiguityError, match="--crs"):
        read([], columns)
    drive.check(read([], columns, crs="E7"))


def test_swapped_columns_are_noticed(drive, read):
    with pytest.raises(AmbiguityError, match="swapped"):
        read([], {"lat": drive.lon - 50, "lon": drive.lat})


def test_two_latitudes_are_a_question(drive, read):
    columns = {"base_lat": [10.5] * 12, "lat_error": [3] * 12}
    with pytest.raises(AmbiguityError) as caught:
        read([], columns)
    assert (caught.value.option, caught.value.choices) == ("lat_column", ("lat", "base_lat"))
    drive.check(read([], columns, lat_column="lat"))
    with pytest.raises(AmbiguityError, match="has no column 'nowhere'"):
        read([], columns, lat_column="nowhere")


def test_unusable_records_are_kept_counted_and_reported(drive, read):
    columns = {"lat": ["", 0, 95, "n/a", *drive.lat[4:]], "lon": ["", 0, 10, "n/a", *drive.lon[4:]]}
    silent = {name: [*values[:-1], 0] for name, values in drive.channels().items()}
    survey = read([], columns | {"GPSFix": [1, 1, 1, 1, 0] + [2] * 7, "channels": silent})
    assert len(survey) == 12 and survey.usable.tolist() == [False] * 5 + [True] * 6 + [False]
    assert [warning.removeprefix("log.dat: ") for warning in survey.warnings] == [
        "4 records have no GPS fix, and cannot be mapped (records 1 to 2, 4 to 5).",
        "1 record has an impossible position, and cannot be mapped (record 3).",
        "1 record has no counts (record 12).",
    ]


@pytest.mark.parametrize(
    ("name", "scale", "guessed"),
    [("LiveTime [ms]", 1e3, False), ("TL_µs", 1e6, False), ("Live", 1e3, True), ("LT (sec)", 1e6, True)],
)
def test_live_time_units(drive, read, name, scale, guessed):
    survey = read(["live_time"], {name: (drive.live * scale).round(), "RealTime": [2] * 12})
    drive.check(survey)
    assert len(survey.warnings) == guessed


def test_crystals_live_times_are_averaged_without_the_dead_one(drive, read):
    live = drive.live * 1e6
    drive.check(read(["live_time"], {"TL1_us": live - 500, "TL2_us": live + 500, "TL3_us": [0] * 12}))


def test_a_live_time_of_unclear_unit_is_a_question(drive, read):
    with pytest.raises(AmbiguityError, match="--live-time-unit"):
        read(["time"], {"live_time": [998] * 12})
    assert read(["time"], {"live_time": [998] * 12}, live_time_unit="ms").live_time[0] == pytest.approx(0.998)


def test_a_missing_live_time_comes_from_the_steps(drive, read):
    survey = read(["live_time"], {})
    drive.check(survey, live=False)
    assert "2 s, the usual time between records" in survey.logs[0].details["live time"]
    assert (read(["live_time"], {}, live_time=1.5).live_time == 1.5).all()
    twice_a_second = read(["live_time"], {"time": drive.time[0] + np.arange(12) // 2})
    assert (twice_a_second.live_time == 0.5).all()


@pytest.mark.parametrize(
    "options",
    [
        {"time_zone": "Mars/Olympus"},
        {"time_zone": "../x"},
        {"encoding": "rot13"},
        {"calibration": "0,-1"},
        {"resolution": 7},
        {"live_time": "nan"},
        {"clock_offset": 1e300},
        {"date_order": "dmy"},
        {"colour": "red"},
    ],
)
def test_a_bad_option_is_named(read, options):
    with pytest.raises(msds.InputError, match=next(iter(options))):
        read([], {}, **options)
