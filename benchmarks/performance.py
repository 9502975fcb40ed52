"""Every table of docs/performance.md. Each part runs in a process of its own."""

import subprocess
import sys
from pathlib import Path

PARTS = ("engine_speed", "service_speed", "request_speed", "matrix_speed", "cache_speed", "scale")

if __name__ == "__main__":
    for part in PARTS:
        subprocess.run([sys.executable, Path(__file__).with_name(f"{part}.py")], check=True)
