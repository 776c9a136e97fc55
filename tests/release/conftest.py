import gzip
import shutil
from pathlib import Path

import pytest


@pytest.fixture
def unpack(tmp_path):
    """Put a release's database and settings where the `coilwatch` fixture finds them."""

    def copy(version):
        folder = Path(__file__).with_name(version)
        shutil.copy(folder / "coilwatch.toml", tmp_path)
        database = tmp_path / "coilwatch.db"
        database.write_bytes(gzip.decompress((folder / "coilwatch.db.gz").read_bytes()))
        return database

    return copy
