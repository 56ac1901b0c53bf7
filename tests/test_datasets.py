"""The data sets. Downloads go to a server on loopback, with made-up files."""

import hashlib
import socket
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import numpy as np
import pytest
import rdata
from numpy.testing import assert_allclose, assert_array_equal

from scipy_mwd import datasets

MADE_UP = {"TerkosDam": [0.25, 0.5], "OmerliDam": [0.125, 0.75]}


@pytest.fixture
def served(tmp_path, monkeypatch):
    """Serve stand-ins for the dam files, and give their folder and the requests made."""
    folder, requests = tmp_path / "served", []
    folder.mkdir()
    for name, values in MADE_UP.items():
        rdata.write_rda(folder / f"{name}.rda", {name: np.array(values)})
    hashes = {
        path.name: hashlib.sha256(path.read_bytes()).hexdigest()
        for path in folder.iterdir()
    }

    class Handler(SimpleHTTPRequestHandler):
        def log_message(self, *_):
            requests.append(self.path)

    with HTTPServer(("127.0.0.1", 0), partial(Handler, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setattr(
            datasets, "_BASE_URL", f"http://127.0.0.1:{server.server_port}/"
        )
        monkeypatch.setattr(datasets, "_SHA256", hashes)
        monkeypatch.setattr("pooch.os_cache", lambda _: tmp_path / "cache")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("SCIPY_MWD_DATA", raising=False)
        yield folder, requests
        server.shutdown()


def test_bundled():
    assert (len(datasets.aarset()), datasets.aarset()[-1]) == (50, 86)
    assert_array_equal(
        np.transpose(datasets.ocmulgee())[[0, 39]], [[28.8, 18.8], [84, 68]]
    )
    assert_array_equal(
        np.transpose(datasets.fox())[[0, 32]], [[16.3, 6.05], [10.9, 4.63]]
    )


def test_download_is_cached(served):
    for _ in range(2):
        assert_array_equal(datasets.terkos_omerli(), list(MADE_UP.values()))
    assert served[1] == ["/TerkosDam.rda", "/OmerliDam.rda"]


def test_a_local_folder_stops_the_download(served, monkeypatch):
    monkeypatch.setenv("SCIPY_MWD_DATA", str(served[0]))
    assert_array_equal(datasets.terkos_omerli(), list(MADE_UP.values()))
    assert served[1] == []


@pytest.mark.parametrize("local", [False, True])
def test_a_changed_file_is_refused(served, monkeypatch, local):
    (served[0] / "TerkosDam.rda").write_bytes(b"changed")
    if local:
        monkeypatch.setenv("SCIPY_MWD_DATA", str(served[0]))
    with pytest.raises(ValueError, match=r"SHA-?256"):
        datasets.terkos_omerli()


def test_offline(served, monkeypatch):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        monkeypatch.setattr(
            datasets, "_BASE_URL", f"http://127.0.0.1:{silent.getsockname()[1]}/"
        )
        with pytest.raises(ConnectionError, match=r"offline.*SCIPY_MWD_DATA"):
            datasets.terkos_omerli()


def test_monthly_means_come_from_the_daily_table(dams):
    daily = datasets.istanbul_dams()
    assert daily.shape == (8520, 13)
    assert (daily["Date"].dt.year == daily["year"]).all()
    means = (
        daily[daily["month"] >= 9]
        .groupby(["year", "month"])[["Terkos", "Omerli"]]
        .mean()
    )
    assert_allclose(means.T, dams)
    assert_array_equal(
        means.index.get_level_values("year"), 2000 + (np.arange(95) + 1) // 4
    )
