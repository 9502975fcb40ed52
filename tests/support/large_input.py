"""Input beyond each default limit, a case within them all, and a service's memory while it reads them."""

import io
import re
import resource
import zipfile
import zlib
from pathlib import Path

import numpy as np

from api.settings import Settings
from tests.support.service import refused

DEFAULTS = Settings.model_construct()
_MIB = 1 << 20
CAP_BYTES = 1024 * _MIB


def _status_bytes(pid, name):
    return 1024 * int(re.search(rf"{name}:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[1])


def cap_memory(pid):
    """From now on, an allocation that takes the process `CAP_BYTES` beyond its present size fails."""
    cap = _status_bytes(pid, "VmData") + CAP_BYTES
    resource.prlimit(pid, resource.RLIMIT_DATA, (cap, cap))


def reset_peak(pid):
    """Returns the bytes that are resident now."""
    Path(f"/proc/{pid}/clear_refs").write_text("5")
    return _status_bytes(pid, "VmRSS")


def peak_bytes(pid):
    return _status_bytes(pid, "VmHWM")


def refusal(client, path, request):
    return refused(client.post(path, **request), 413)["detail"]


def repeated(part, size, start=b"", end=b""):
    """Chunks of about `size` bytes in all."""
    block = part * (_MIB // len(part))
    yield start
    for _ in range(size // len(block)):
        yield block
    yield end


def gzipped(chunks):
    stream = zlib.compressobj(1, wbits=31)
    return b"".join([*map(stream.compress, chunks), stream.flush()])


def _zipped(name, size):
    archive = zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1)
    with archive, archive.open(name, "w") as member:
        member.writelines(repeated(b" ", size))
    return data.getvalue()


def _upload(field, chunks, options=b"{}"):
    """A multipart request that is sent as it is made."""

    def body():
        yield b'--edge\r\nContent-Disposition: form-data; name="options"\r\n\r\n%b\r\n' % options
        yield f'--edge\r\nContent-Disposition: form-data; name="{field}"; filename="a"\r\n\r\n'.encode()
        yield from chunks
        yield b"\r\n--edge--\r\n"

    return {"content": body(), "headers": {"Content-Type": "multipart/form-data; boundary=edge"}}


def over_limit(state):
    """By name: the path, a function that makes the request, and the setting that the refusal must name."""
    over, within = DEFAULTS.max_body_bytes + 2 * _MIB, DEFAULTS.max_body_bytes - 2 * _MIB
    networks, estimates, imports = "/v1/networks", f"{state}/estimates", "/v1/imports"

    def filled(part, start=b"", end=b"", size=within):
        return lambda: {"content": repeated(part, size, start, end)}

    def file(field, part, start, end=b""):
        return lambda: _upload(field, repeated(part, within, start, end))

    def schedule():
        return _upload("schedule", repeated(b"1.0\n", within, b"load_scale\n"), b'{"coefficient_sets": {}}')

    def declared():
        return {"content": repeated(b" ", over), "headers": {"Content-Length": str(over)}}

    def compressed():
        return {"content": gzipped(repeated(b" ", 2 * over)), "headers": {"Content-Encoding": "gzip"}}

    def archive():
        return _zipped("time_s.npy", DEFAULTS.max_unpacked_bytes + 2 * _MIB)

    rows = b"time_s,G1.frequency_deviation_hz,G2.frequency_deviation_hz,W1.frequency_deviation_hz\n"
    return {
        "Body of declared length": (networks, declared, "BODY_BYTES"),
        "Chunked body": (networks, filled(b" ", size=over), "BODY_BYTES"),
        "Compressed body": (networks, compressed, "BODY_BYTES"),
        "Uploaded file": (imports, lambda: _upload("case", repeated(b" ", over)), "BODY_BYTES"),
        "Zip of a case": (imports, lambda: {"files": {"case": archive()}}, "UNPACKED_BYTES"),
        "NPZ": (
            estimates,
            lambda: {"content": archive(), "headers": {"Content-Type": "application/x-npz"}},
            "UNPACKED_BYTES",
        ),
        "Nested JSON": (networks, filled(b"[", size=4 * _MIB), "JSON_DEPTH"),
        "JSON objects": (networks, filled(b"{},", b'{"name":[', b"{}]}"), "JSON_VALUES"),
        "JSON texts": (f"{state}/coefficients", filled(b'"10",', b'{"include":[', b'"1"]}'), "JSON_VALUES"),
        "Buses": (networks, filled(b'{"id":"1"},', b'{"buses":[', b"{}]}"), "ELEMENTS"),
        "Samples in JSON": (estimates, filled(b"0,", b'{"signals":{},"time_s":[', b"0]}"), "SAMPLES"),
        "Samples in CSV": (f"{estimates}/upload", file("signals", b"0,0,0,0\n", rows), "SAMPLES"),
        "Buses in RAW": (imports, file("case", b"1,'A',1\n", b"0,100,33\n\n\n"), "ELEMENTS"),
        "Buses in MATPOWER": (
            imports,
            file("case", 13 * b" 1.5" + b";\n", b"mpc.bus = [", b"];"),
            "ELEMENTS",
        ),
        "Scenarios in CSV": (f"{state}/studies/upload", schedule, "SCENARIOS"),
        "Scenarios in JSON": (
            f"{state}/studies",
            filled(b"{},", b'{"coefficient_sets":{},"scenarios":[', b"{}]}"),
            "SCENARIOS",
        ),
    }


def mesh_case(buses):
    """A solved grid with the elements per bus, and the digits, of a real one. It is a ring with chords."""
    rng, numbers = np.random.default_rng(0), np.arange(buses)
    start = np.append(numbers, numbers[::3])
    end = np.append(numbers + 1, numbers[::3] + 7) % buses
    impedance = rng.uniform(0.001, 0.01, len(start)) + 1j * rng.uniform(0.02, 0.1, len(start))
    voltage = rng.uniform(1, 1.001, buses) * np.exp(1j * rng.uniform(0, 0.001, buses))
    flow, current = (voltage[start] - voltage[end]) / impedance, np.zeros(buses, complex)
    np.add.at(current, start, flow)
    np.add.at(current, end, -flow)
    output = np.where(numbers % 7 == 0, 50, 0)
    drawn = output - 100 * voltage * current.conj()
    units = numbers[::7].tolist()
    network = {
        "base_mva": 100,
        "nominal_frequency_hz": 60,
        "buses": [{"id": k, "base_kv": 138, "name": f"Substation {k}", "area": k % 50} for k in range(buses)],
        "branches": [
            {"id": f"{a}-{b}-1", "from_bus": a, "to_bus": b, "r_pu": z.real, "x_pu": z.imag}
            for a, b, z in zip(start.tolist(), end.tolist(), impedance.tolist(), strict=True)
        ],
        "loads": [{"id": k, "bus": k} for k in range(buses)],
        "generators": [
            {"id": k, "bus": k, "kind": "synchronous", "x_pu": 0.3, "inertia_s": 4} for k in units
        ],
    }
    polar = zip(abs(voltage).tolist(), np.angle(voltage, deg=True).tolist(), strict=True)
    state = {
        "buses": [{"id": k, "vm_pu": size, "va_deg": angle} for k, (size, angle) in enumerate(polar)],
        "generators": [{"id": k, "p_mw": 50, "q_mvar": 0} for k in units],
        "loads": [{"id": k, "p_mw": s.real, "q_mvar": s.imag} for k, s in enumerate(drawn.tolist())],
    }
    return network, state
