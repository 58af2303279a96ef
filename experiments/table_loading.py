"""The CPU time and the peak memory that reading a table of 100 MB takes, each in a process of its own. It needs Unix.

python experiments/table_loading.py
"""

import math
import subprocess
import sys
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

START = datetime(2024, 3, 1)
ROWS = {
    "numbers": lambda k: f"{k / 1000:.3f},{math.sin(k):.6f}",
    "short numbers": lambda k: f"{k},{k % 7}",
    "decimal commas": lambda k: f"{k / 1000:.3f};{math.sin(k):.6f}".replace(".", ","),
    "ISO stamps": lambda k: f"{(START + timedelta(seconds=k)).isoformat()}+01:00,{math.sin(k):.3f}",
    "dates by the minute": lambda k: f"{START + timedelta(minutes=k):%d/%m/%Y,%H:%M},{math.sin(k):.3f}",
}
READ = """import resource, sys, devs_hybrid as dh
count, used = len(dh.blocks.Table.from_csv("t", sys.argv[1]).times), resource.getrusage(resource.RUSAGE_SELF)
print(f"{count:,} rows, {used.ru_utime + used.ru_stime:.1f} s, {used.ru_maxrss / 1000:.0f} MB")"""

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        for name, row in ROWS.items():
            with path.open("w") as file:
                size = k = 0
                while size < 100_000_000:
                    size, k = size + file.write(row(k) + "\n"), k + 1
            print(name, subprocess.check_output([sys.executable, "-c", READ, path], text=True), end="", flush=True)
