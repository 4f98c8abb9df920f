"""Real vendors' files against the manifest and against the vendors' own dumps."""

import json
from collections import Counter
from functools import cache

import pytest

import celltally
from celltally.toolbox.summary import volumes
from support.cdr_files import plain
from support.checkers import CORPUS, needs_corpus
from support.dumps import FILES, agreements

pytestmark = [needs_corpus, pytest.mark.filterwarnings("ignore:.*is left as hex")]


@cache
def records(name):
    return list(celltally.read(CORPUS / name))


@pytest.mark.parametrize("name", FILES)
def test_counts_and_totals(name):
    kinds = Counter(record["_type"].replace("unknown", "vendor") for record in records(name))
    assert kinds == FILES[name]["record_types"]
    for at, direction in enumerate(["uplink", "downlink"]):
        assert sum(volumes(record)[at] or 0 for record in records(name)) == (
            FILES[name][direction] or 0
        )


@pytest.mark.parametrize("name", FILES)
def test_decode_then_encode_keeps_every_value(name, tmp_path):
    def unordered(record):
        return record | {
            key: sorted(map(str, record.get(key, ()))) for key in ("_unknown", "_as_written")
        }

    celltally.write(tmp_path / "again", json.loads(json.dumps(records(name))))
    again = plain(celltally.read(tmp_path / "again"))
    assert list(map(unordered, again)) == list(map(unordered, plain(records(name))))


@pytest.mark.parametrize("name", [name for name, e in FILES.items() if e.get("dumps")])
def test_standard_fields_agree_with_the_vendors_dump(name):
    assert agreements(name, records(name)) >= 5 or records(name)[0]["_type"].startswith("unknown")
