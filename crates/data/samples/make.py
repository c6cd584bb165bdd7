"""Writes the files of this folder, so that the tests read what other programs write.

Run it here, with numpy, scipy and zstandard.
"""

import io
import lzma
from pathlib import Path

import numpy as np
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


compressed_text()
sparse_matrices()
