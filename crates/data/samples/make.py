"""Writes the files of this folder, so that the tests read what other programs write.

Run it here, with numpy, scipy, pandas, pyarrow and zstandard.
"""

import datetime
import decimal
import io
import lzma
import uuid
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import scipy.sparse
import zstandard


def compressed_text():
    parts = ["size,town,y\n1.5,Zürich,0\n-2000".encode(), ".25,Bern,1\n3,Zürich,1\n".encode()]
    Path("clean.csv.xz").write_bytes(b"".join(map(lzma.compress, parts)))
    skipped_frame = b"\x50\x2a\x4d\x18\x01\0\0\0!"
    pack = zstandard.ZstdCompressor(write_checksum=True).compress
    Path("clean.csv.zstd").write_bytes(skipped_frame + b"".join(map(pack, parts)))


def sparse_matrices():
    # Out of order, and with one cell in two parts.
    cells = ([4, 2, 1, -3, 0.5, 1], ([3, 0, 0, 2, 0, 3], [7, 5, 0, 1, 5, 0]))
    coo = scipy.sparse.coo_array(cells, shape=(4, 8))
    scipy.sparse.save_npz("bare.npz", scipy.sparse.csr_matrix(coo, dtype=np.float32))
    scipy.sparse.save_npz("dia.npz", scipy.sparse.eye_array(2))
    for name, matrix in {"coo": coo, "csr": coo.tocsr(), "csc": coo.tocsc()}.items():
        saved = io.BytesIO()
        scipy.sparse.save_npz(saved, matrix)
        np.savez_compressed(f"{name}.npz", y=[1, -1, -1, 1], **np.load(io.BytesIO(saved.getvalue())))


def claims():
    """One untidy table as text, and as Parquet in each codec."""
    rng, n = np.random.default_rng(1), 40
    table = pd.DataFrame({
        "policy": np.arange(n) + 2**60,
        "age": rng.integers(18, 80, n),
        "value": rng.normal(size=n).round(3),
        "town": rng.choice(["Ely", "York", " Zu\u0308rich"], n),
        "years": rng.integers(1, 4, n) / 2,
        "w": rng.integers(0, 5, n),
        "shift": rng.normal(size=n).round(2),
        "y": rng.poisson(1, n),
        "lapsed": rng.choice(["no", "yes"], n),
        "share": rng.integers(0, 5, n) / 4,
    })
    table.loc[[3, 20], ["years", "y"]] = 0
    table.loc[[7, 31], "value"] = None
    table.loc[12, "town"] = None
    table.loc[[7, 12], "w"] = 1
    table.to_csv("claims.csv", index=False)
    table.to_parquet("claims-groups.parquet", row_group_size=14, write_statistics=False, write_page_checksum=True)
    for codec, pages in {"none": "1.0", "gzip": "1.0", "zstd": "2.0", "lz4": "2.0", "brotli": "1.0"}.items():
        plain = pa.Table.from_pandas(table).replace_schema_metadata()
        pq.write_table(plain, f"claims-{codec}.parquet", compression=codec, data_page_version=pages,
                       use_dictionary=codec != "gzip", write_statistics=False, store_schema=False)


def types():
    cents = [decimal.Decimal("-0.07"), decimal.Decimal("12.30")]
    columns = {
        "nested": [{"a": 1, "b": [2]}, None],
        "flag": [True, False],
        "i8": pa.array([-128, 5], pa.int8()),
        "f32": pa.array([0.1, -999.9], pa.float32()),
        "code": pa.array(["07", "12"]).dictionary_encode(),
        "country": ["NA", "DE"],
        "u32": pa.array([2**32 - 1, 1], pa.uint32()),
        "u64": pa.array([2**64 - 1, 1], pa.uint64()),
        "cents": pa.array(cents, pa.decimal128(5, 2)),
        "long": pa.array(cents, pa.decimal128(38, 30)),
        "day": [datetime.date(1969, 12, 31), datetime.date(2024, 2, 29)],
        "moment": pa.array([1, 2], pa.timestamp("ns")),
        "nothing": [None, None],
        "y": [True, False],
    }
    pq.write_table(pa.table(columns), "types.parquet", write_statistics=False, store_schema=False)


def notes():
    """Columns whose meaning only pandas' or Arrow's metadata holds."""
    frame = pd.DataFrame({
        "size": pd.Categorical([4, 8, 6]),
        "dose": pd.Categorical(["0.5", "1.5", "0.5"]),
        "month": pd.period_range("2024-01", periods=3, freq="M"),
        "y": [1, 2, 3],
    }, index=pd.Index([7, 3, 4], name="id"))
    frame.to_parquet("pandas.parquet")
    keys = [uuid.UUID(int=255).bytes, uuid.UUID("12345678-9abc-def0-1234-56789abcdef0").bytes]
    columns = {
        "wait": pa.array([1, 2], pa.duration("s")),
        "dose": pa.array(["0.5", "1.5"]).dictionary_encode(),
        "text": ["0.5", "1.5"],
        "moment": pa.array([-750, 1_709_164_800_000], pa.timestamp("ms")),
        "key": pa.array(keys, pa.uuid()),
        "y": [1, 2],
        "__index_level_0__": [5, 9],
    }
    pq.write_table(pa.table(columns), "arrow.parquet", write_statistics=False)


compressed_text()
sparse_matrices()
claims()
types()
notes()
