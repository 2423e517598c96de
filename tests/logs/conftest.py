import json
import struct
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
import pytest

START = datetime(2024, 3, 25, 13, 0, tzinfo=UTC).timestamp()


@dataclass
class Drive:
    """A known truth, and the ways that instruments write it."""

    counts: np.ndarray
    time: np.ndarray
    lat: np.ndarray
    lon: np.ndarray
    live: np.ndarray

    def stamps(self, form="%Y-%m-%dT%H:%M:%SZ", shift=0):
        return [datetime.fromtimestamp(t + shift, UTC).strftime(form) for t in self.time]

    def channels(self, name="ch{}", first=0):
        return {name.format(first + i): column.tolist() for i, column in enumerate(self.counts.T)}

    def columns(self, without=(), channels=None, **extra):
        plain = {"time": self.stamps(), "lat": self.lat, "lon": self.lon, "live_time": self.live}
        kept = {name: list(values) for name, values in plain.items() if name not in without}
        return kept | extra | (self.channels() if channels is None else channels)

    def table(self, columns=None, separator=","):
        columns = columns or self.columns()
        rows = [columns, *zip(*columns.values(), strict=True)]
        return "".join(separator.join(map(str, row)) + "\n" for row in rows)

    def ers(self, version=2):
        lines = ["/* header", f"V {version}.0", "HORG Test", "IPC WGS84", "IPU deg"]
        for i, counts in enumerate(self.counts):
            day, clock = self.stamps("%Y-%m-%d %H:%M:%S")[i].split()
            pairs = f"PE {self.lon[i]};PN {self.lat[i]};TL {self.live[i] * 1000:.0f};#SC {counts.sum()}"
            if version == 2:
                lines.append(f"PA p{i};CD {day};CT {clock};{pairs};#S {spaced(counts)}")
            else:
                lines.append(
                    f'N "p {i}" CD "{day}Z" CT "{clock.replace(":", "-")}Z" {pairs.replace(";", " ")}'
                )
                lines += [f'#S "{spaced(counts[:9])}"', f'#S_+ "{spaced(counts[9:])}"', ""]
        return "\n".join(lines) + "\n"

    def gpx(self, shift=0):
        points = "".join(
            f'<trkpt lat="{lat}" lon="{lon}"><time>{stamp}</time></trkpt>\n'
            for lat, lon, stamp in zip(self.lat, self.lon, self.stamps(shift=shift), strict=True)
        )
        return f'<?xml version="1.0"?>\n<gpx version="1.1"><trk><trkseg>\n{points}</trkseg></trk></gpx>\n'

    def ndjson(self, reset_at=None):
        """Record i lies between totals i and i + 1, and the fixes fall at the records' middles."""
        total, seconds, lines = np.full(self.counts.shape[1], 1000), 5000.0, []
        for i in range(len(self.counts) + 1):
            if i:
                fix = {"time": self.stamps(shift=1)[i - 1], "lat": self.lat[i - 1], "lon": self.lon[i - 1]}
                lines += [fix | {"gnss": True, "mode": 3}, {"time": 1, "count_rate": 3.0}]
                total, seconds = (0, 0) if i - 1 == reset_at else (total, seconds)
                total, seconds = total + self.counts[i - 1], seconds + 2
            about = {"serial_number": "RC-1", "duration": seconds, "calibration": [1.0, 2.5, 0.001]}
            lines.append({"timestamp": START + 2 * i, **about, "counts": total.tolist()})
        return "".join(json.dumps(line) + "\n" for line in lines)

    def spectrogram(self):
        lines = [
            f"Spectrogram: walk\tTime: 2024-03-25 14:00:00\tChannels: {self.counts.shape[1]}\tFlags: 0",
            "Spectrum: " + struct.pack("<I3f", 99, 1.0, 2.5, 0.0).hex(" ").upper(),
        ]
        for time, counts in zip(self.time, self.counts, strict=True):
            lines.append("\t".join(map(str, [self.filetime(time + 2), 2, *np.trim_zeros(counts, "b")])))
        return "\n".join(lines) + "\n"

    @staticmethod
    def filetime(time):
        return (int(time) + 11_644_473_600) * 10**7

    def n42(self, stamps=None, gains=(3,), extra=""):
        """ANSI N42.42-2012, with the same counts in one detector for each gain."""
        parts = ['<?xml version="1.0"?>\n<RadInstrumentData xmlns="http://physics.nist.gov/N42/2011/N42">']
        for d, gain in enumerate(gains):
            parts.append(
                f'<RadDetectorInformation id="D{d}"><RadDetectorCategoryCode>Gamma</RadDetectorCategoryCode>'
                f'</RadDetectorInformation><EnergyCalibration id="E{d}">'
                f"<CoefficientValues>0 {gain} 0</CoefficientValues></EnergyCalibration>"
            )
        parts.append(extra)
        for i, stamp in enumerate(stamps or self.stamps()):
            spectra = "".join(
                f'<Spectrum id="S{i}{d}" radDetectorInformationReference="D{d}" energyCalibrationReference="E{d}">'
                f"<LiveTimeDuration>PT{self.live[i]}S</LiveTimeDuration>"
                f"<ChannelData>{spaced(self.counts[i])}</ChannelData></Spectrum>"
                for d in range(len(gains))
            )
            parts.append(
                f'<RadMeasurement id="M{i}"><MeasurementClassCode>Foreground</MeasurementClassCode>'
                f"<StartDateTime>{stamp}</StartDateTime><RealTimeDuration>PT2S</RealTimeDuration>{spectra}"
                f"<RadInstrumentState><StateVector><GeographicPoint><LatitudeValue>{self.lat[i]}</LatitudeValue>"
                f"<LongitudeValue>{self.lon[i]}</LongitudeValue></GeographicPoint></StateVector>"
                "</RadInstrumentState></RadMeasurement>"
            )
        return "\n".join([*parts, "</RadInstrumentData>\n"])

    def check(self, survey, live=True):
        np.testing.assert_array_equal(survey.counts, self.counts)
        np.testing.assert_allclose(survey.time, self.time, rtol=0, atol=2e-3)
        np.testing.assert_allclose(survey.lat, self.lat, rtol=0, atol=1e-6)
        np.testing.assert_allclose(survey.lon, self.lon, rtol=0, atol=1e-6)
        np.testing.assert_allclose(survey.live_time, self.live if live else 2, rtol=1e-6)


def spaced(counts):
    return " ".join(map(str, counts))


@pytest.fixture(scope="session")
def make_drive():
    def make(records=12, channels=32, seed=0, start=START):
        rng, step = np.random.default_rng(seed), np.arange(records)
        counts = rng.poisson(1500 * np.exp(-np.arange(channels) * 10 / channels), (records, channels))
        lat, lon = (-25.36612 + step * 1e-4).round(6), (-70.54321 - step * 2e-4).round(6)
        return Drive(
            counts, start + 2.0 * step, lat, lon, (1.99 - rng.integers(0, 9, records) / 1000).round(3)
        )

    return make


@pytest.fixture(scope="session")
def drive(make_drive):
    return make_drive()


@pytest.fixture
def write(tmp_path):
    def save(content, name="log.dat"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save
