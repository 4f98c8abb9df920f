import pytest

from celltally.errors import UsageError
from celltally.settings import configuration
from celltally.settings.monitoring import ChargingNodeSettings

TEXT = """\
data: cdrs
node:
  name: 00101
ga:
  listen: off
rf:
  # watchdog: 10s
files:
  size_limit: 1.5 MiB
  age_limit: 1h30m
"""


def load(tmp_path, content):
    (tmp_path / "c.yaml").write_bytes(content)
    return configuration.build(configuration.from_file(tmp_path / "c.yaml"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("text", [TEXT, TEXT.replace("\n", "\r\n"), TEXT.replace("  ", "\t")])
def test_a_file_means_what_its_writer_meant(tmp_path, text, encoding):
    settings = load(tmp_path, text.encode(encoding))
    assert (settings.data, settings.node.name, settings.ga.listen) == (
        tmp_path / "cdrs",
        "00101",
        None,
    )
    assert (settings.files.size_limit, settings.files.age_limit, settings.rf.watchdog) == (
        1572864,
        5400,
        30,
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [("rf:\n  lisen: off", "line 2: rf.lisen is not a setting; did you mean rf.listen"),
     ("rf: 127.0.0.1:1", "did you mean rf.listen"), ("rf:\n  watchdog: 0", "line 2: .* from 1s"),
     ("rf:\n  watchdog: 1s\n  watchdog: 2s", "line 3: rf.watchdog is set twice"),
     ("files:\n  size_limit: 1,5MB", "line 2: .* such as 500kB"), ("a: [", "line 1: not YAML"),
     ("just words", "wrong shape"), ("a: &x {b: *x}", "wrong shape")],
)  # fmt: skip
def test_a_mistake_is_named_with_its_line(tmp_path, text, message):
    with pytest.raises(UsageError, match=message):
        load(tmp_path, text.encode())


@pytest.mark.parametrize("key", ["configuration_records", "report_records"])
def test_a_blank_does_not_switch_records_off(key):
    choices = configuration.from_assignments([f"monitoring.{key}="])
    with pytest.raises(UsageError, match="`on` or `off`"):
        configuration.build_as(ChargingNodeSettings, choices)
