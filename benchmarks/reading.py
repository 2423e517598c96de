"""Time and peak memory of reading the simulated campus, and ten times its records.

    python benchmarks/reading.py [--times 10]

Each row runs in a fresh process, after a first that fills numba's cache. pandas reads the same files for
comparison. Ten times the campus needs 3 GB of disk and 3 GB of memory.
"""

from __future__ import annotations

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def measure(reader: str, paths: list[str]) -> None:
    import numpy as np

    if reader == "pandas":
        import pandas as pd
    else:
        from msds.logs.following import stream
        from msds.logs.reading import read

    start, cpu = time.perf_counter(), time.process_time()
    if reader == "pandas":
        tables = (pd.read_csv(path, comment="#").iloc[:, 4:].to_numpy(np.int16) for path in paths)
        records = len(np.concatenate(list(tables)))
    elif reader == "stream":
        records = sum(len(batch) for batch in stream(paths[0]))
    else:
        records = len(read(paths))
    # Linux carries a parent's peak over to its child in ru_maxrss, but not in VmHWM.
    status = Path("/proc/self/status")
    if status.exists():
        peak = int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024
    else:
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(json.dumps([records, time.perf_counter() - start, time.process_time() - cpu, peak]))


def run(reader: str, paths: list[Path]) -> list[float]:
    return json.loads(subprocess.check_output([sys.executable, __file__, "--measure", reader, *paths]))


def write_logs(folder: Path, times: int) -> tuple[list[Path], Path]:
    """The campus driven in `times` different years, and one year of it as a single log."""
    from msds.simulation.campus import simulate_campus
    from msds.simulation.writing import write_campus

    write_campus(simulate_campus(), folder)
    logs, joined = sorted(folder.glob("*.csv")), folder / "joined.log"
    year = int(logs[0].read_bytes().splitlines()[-1][:4])
    for log in logs.copy():
        content = log.read_bytes()
        with joined.open("ab") as file:
            file.write(content)
        for later in range(year + 1, year + times):
            logs.append(folder / f"{later}-{log.name}")
            logs[-1].write_bytes(content.replace(b"\n%d-" % year, b"\n%d-" % later))
    return logs, joined


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--times", type=int, default=10, help="the size of the larger survey, in campuses")
    parser.add_argument("--measure", nargs="+", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.measure:
        measure(args.measure[0], args.measure[1:])
        return
    with tempfile.TemporaryDirectory() as folder:
        logs, joined = write_logs(Path(folder), args.times)
        campus = logs[: len(logs) // args.times]
        run("read", campus[:1])
        print(f"{'Simulated logs':<32}{'records':>9}{'wall s':>8}{'CPU s':>8}{'peak MB':>9}{'CPU ratio':>11}")
        base = None
        for label, reader, paths in (
            ("campus, msds.read", "read", campus),
            (f"campus × {args.times}, msds.read", "read", logs),
            ("campus as one log, msds.read", "read", [joined]),
            ("campus as one log, streamed", "stream", [joined]),
            ("campus, pandas.read_csv", "pandas", campus),
        ):
            records, wall, cpu, peak = run(reader, paths)
            base = base or cpu
            print(
                f"{label:<32}{records:>9,}{wall:>8.1f}{cpu:>8.1f}{peak / 1e6:>9,.0f}{cpu / base:>11.1f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
